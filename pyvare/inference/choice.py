"""Choosing among models: AIC, and tests of nested models."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.errors import InputError, listing
from pyvare.estimators.problem import Problem
from pyvare.formula import editing
from pyvare.inference.difference import same_points
from pyvare.inference.fitted import FittedModel
from pyvare.inference.performance import loglik


class Test(NamedTuple):
    """A deviance, or a Wald statistic: either is about χ² on `df` degrees of freedom."""

    statistic: float
    df: int
    p_value: float


def maximises_likelihood(model: FittedModel) -> bool:
    return (
        model.estimate.method != "quasi"
        and model.estimate.options.get("test", "reweighted") == "reweighted"
    )


def uses_deviance(model: FittedModel, kind: str) -> bool:
    return kind == "poisson" and maximises_likelihood(model)


def aic(model: FittedModel, kind: str) -> float:
    """−2ℓ + 2 tr(information × covariance). For a Poisson process that trace counts the terms."""
    covariance, solution = model.standard_covariance(kind).standard, model.solution
    if not maximises_likelihood(model):
        raise InputError(
            "AIC corrects the maximum of a likelihood, and this estimator maximises none. Use the "
            "Wald tests of anova or drop1, or fit by the default test or mcle."
        )
    size = (
        solution.basis.size
        if kind == "poisson"
        else float(np.sum(solution.information * covariance))
    )
    return 2 * size - 2 * loglik(model)


def columns_of(model: FittedModel, terms: Iterable[editing.Term]) -> np.ndarray:
    """The numbers of these terms' coefficients, of those that have an estimate."""
    formula, (columns, values, *_) = model.problem.design.formula, model.solution.coefficients
    own = dict(zip(editing.terms_of(formula), formula.terms, strict=True))
    wanted = {own[term] for term in terms}
    return np.flatnonzero([term in wanted for term in columns.terms] & np.isfinite(values))


def wald(model: FittedModel, terms: Iterable[editing.Term], kind: str) -> Test:
    """Wald's test that the coefficients of some terms are 0."""
    solution, covariance = model.solution, model.standard_covariance(kind)
    rows, values = columns_of(model, terms), solution.coefficients.values
    if not len(rows):
        return Test(0.0, 0, np.nan)
    # Orthogonal combinations of these coefficients keep their digits.
    combinations, triangle = np.linalg.qr(solution.basis.transform[rows].T)
    estimates = np.linalg.solve(triangle.T, values[rows])
    statistic = float(
        estimates @ np.linalg.solve(combinations.T @ covariance.standard @ combinations, estimates)
    )
    if covariance.freedom is None:
        return Test(statistic, len(rows), float(special.chdtrc(len(rows), statistic)))
    # Under one fitted pair correlation the variances err together, which costs no freedom.
    # The kernel's errors do not, hence Hotelling's F for those.
    freedom = float(np.median(covariance.freedom[rows]))
    if covariance.bandwidth is None:
        return Test(
            statistic, len(rows), float(special.fdtrc(len(rows), freedom, statistic / len(rows)))
        )
    left = max(freedom - len(rows) + 1, 1)
    ratio = statistic / len(rows) * left / (left + len(rows) - 1)
    return Test(statistic, len(rows), float(special.fdtrc(len(rows), left, ratio)))


def nested_test(first: FittedModel, second: FittedModel, kind: str) -> Test:
    if not same_points(first, second):
        raise InputError(
            "The fits have different points, types or domains, so they cannot be compared. Fit the "
            "largest model, and make the others from it with update(), which keeps its domain."
        )
    small, large = sorted(
        (first, second), key=lambda model: len(model.problem.design.columns.names)
    )
    few, many = (editing.terms_of(model.problem.design.formula) for model in (small, large))
    if (
        not few.keys() <= many.keys()
        or small.problem.design.offset is not large.problem.design.offset
    ):
        lacking = listing(text for term, text in few.items() if term not in many) or "its offset"
        raise InputError(
            f"The models are not nested: {large.problem.request.formula!r:.80} lacks {lacking}. "
            "Compare them by aic() or validate()."
        )
    if not (uses_deviance(small, kind) and uses_deviance(large, kind)):
        return wald(large, many.keys() - few.keys(), kind)
    large.standard_covariance(kind)  # A penalised fit is refused here.
    small.standard_covariance(kind)
    # A level without points has been estimated too, though at −∞.
    df = int(
        np.subtract(*((~np.isnan(model.coefficients.values)).sum() for model in (large, small)))
    )
    deviance = max(2 * (loglik(large) - loglik(small)), 0.0)
    return Test(deviance, df, float(special.chdtrc(df, deviance)) if df else np.nan)


def refit(
    model: FittedModel,
    formula: str,
    data: object = None,
    also: Iterable[str] | None = None,
    quietly: bool = False,
) -> FittedModel:
    """Another formula on the same domain and types. The names in `also` stay, though unused."""
    old = model.ready()
    if also is None:
        also = [name for name in old.domain.incomplete if name in old.data]
    also = dict.fromkeys([*also, *(old.design.types.names if old.design.types else ())])
    request = old.request._replace(formula=formula, also=tuple(also))
    problem = old.again(request, data, None if data else old.design.learned)
    return model.refitted(problem.quiet() if quietly else problem)


def without(model: FittedModel, term: editing.Term) -> FittedModel:
    formula = model.problem.design.formula
    rest = [text for own, text in editing.terms_of(formula).items() if own != term]
    return refit(
        model, editing.with_terms(formula, rest), None, covariate_names(model.problem), True
    )


def covariate_names(problem: Problem) -> list[str]:
    return [name for name in problem.domain.covariates.given if not name.startswith("(")]
