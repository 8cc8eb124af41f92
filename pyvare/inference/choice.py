"""Choosing among models: AIC, and tests of nested models."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.datasets import in_time
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms, standard_terms
from pyvare.errors import InputError, silenced
from pyvare.formula import editing
from pyvare.inference import nesting, smooths
from pyvare.inference.difference import same_points
from pyvare.inference.fitted import Fitted, fit_to
from pyvare.inference.loglik import gain, loglik
from pyvare.inference.safeguard import safeguarded
from pyvare.model.tables import unheld

NOTABLE_NOISE = 0.1


class Test(NamedTuple):
    """A deviance, or a Wald statistic: either is about χ² on `df` degrees of freedom."""

    statistic: float
    df: int
    p_value: float


def uses_deviance(fitted: Fitted, kind: str) -> bool:
    """The deviance knows nothing of clusters, of smooths' penalties or of a background's noise."""
    is_plain = (
        kind == "poisson" and fitted.estimator.is_likelihood and not fitted.dataset.model.smooths
    )
    return is_plain and fitted.noise_share < NOTABLE_NOISE


def aic(fitted: Fitted, kind: str) -> float:
    """−2ℓ + 2 tr(information × covariance). For a Poisson process that trace counts the terms."""
    return 2 * _effective_size(fitted, kind) - 2 * loglik(fitted)


def aic_rise(small: Fitted, large: Fitted, kind: str) -> float:
    """The AIC of a model less that of one which holds it."""
    more = _effective_size(large, kind) - _effective_size(small, kind)
    return 2 * gain(small, large) - 2 * more


def _effective_size(fitted: Fitted, kind: str) -> float:
    covariance, solution = fitted.standard_covariance(kind).standard, fitted.solution
    if not fitted.estimator.is_likelihood:
        raise InputError(
            "AIC corrects the maximum of a likelihood, and this estimator maximises none. Use the "
            "Wald tests of anova or drop1, or fit by the default test or mcle."
        )
    if fitted.smooth:
        return smooths.effective_size(fitted, fitted.smooth, kind)
    if kind == "poisson" and fitted.noise_share < NOTABLE_NOISE:
        return solution.terms.size
    return float(np.sum(solution.information * covariance))


def columns_of(fitted: Fitted, terms: Iterable[editing.Term]) -> np.ndarray:
    """The numbers of these terms' coefficients, of those that have an estimate."""
    formula, (columns, values, *_) = fitted.dataset.model.formula, fitted.solution.coefficients
    own = dict(zip(editing.terms_of(formula), formula.terms, strict=True))
    wanted = {own[term] for term in terms}
    return np.flatnonzero([term in wanted for term in columns.terms] & np.isfinite(values))


def wald(fitted: Fitted, constraints: np.ndarray, kind: str) -> Test:
    """Wald's test of C t = 0, for standard coefficients t with covariance V: (Ct)ᵀ(CVCᵀ)⁻¹(Ct)."""
    count = len(constraints)
    if not count:
        return Test(0.0, 0, np.nan)
    covariance = fitted.standard_covariance(kind)
    departure = constraints @ fitted.solution.standard
    spread = constraints @ covariance.standard @ constraints.T
    statistic = float(departure @ np.linalg.solve(spread, departure))
    return Test(statistic, count, _p_value(statistic, count, fitted, constraints, kind))


def _p_value(
    statistic: float, count: int, fitted: Fitted, constraints: np.ndarray, kind: str
) -> float:
    """From χ², or from F where the covariance has finite degrees of freedom."""
    covariance = fitted.standard_covariance(kind)
    if covariance.df is None:
        return float(special.chdtrc(count, statistic))
    # The coefficients that the constraints bear on the most lend their degrees of freedom.
    transform = fitted.solution.terms.transform
    bearing = np.linalg.norm(transform @ constraints.T, axis=1)
    bearing /= np.linalg.norm(transform, axis=1) + 1e-300
    df = float(np.median(covariance.df[np.argsort(-bearing)[: len(constraints)]]))
    if fitted.dataset.parts and count > len(fitted.dataset.parts) - 2 and count > 1:
        return np.nan  # No patterns are left from which to judge the variance.
    if covariance.bandwidth is None and not fitted.dataset.parts:
        # Under one fitted pair correlation the variances err together, which costs nothing more.
        return float(special.fdtrc(count, df, statistic / count))
    # Variances from a kernel or from replicates err apart, hence Hotelling's F.
    left = max(df - count + 1, 1)
    return float(special.fdtrc(count, left, statistic / count * left / (left + count - 1)))


def _deviance(small: Fitted, large: Fitted) -> Test:
    """2(ℓ₁ − ℓ₀), on as many degrees of freedom as the large model has more coefficients."""
    few, many = (_estimates(fitted) for fitted in (small, large))
    deviance, df = max(2 * gain(small, large), 0.0), many - few
    return Test(deviance, df, float(special.chdtrc(df, deviance)) if df else np.nan)


def _scaled_deviance(small: Dataset, large: Fitted, constraints: np.ndarray, kind: str) -> Test:
    """Rao and Scott's test: the deviance over the design effect tr(V₀⁻¹V) / rank.

    V and V₀ are the covariances of this kind and of the Poisson kind, of what is tested.
    """
    few, many = (fit_to(dataset, "mcle", {}, quietly=True) for dataset in (small, large.dataset))
    if not len(constraints):
        constraints = np.eye(1, many.solution.terms.size)
    plain, spread = (
        constraints @ many.standard_covariance(own).standard @ constraints.T
        for own in ("poisson", kind)
    )
    deviance, df, _ = _deviance(few, many)
    statistic = float(deviance / np.linalg.solve(plain, spread).diagonal().mean())
    return Test(statistic, df, _p_value(statistic, df, many, constraints, kind))


def _estimates(fitted: Fitted) -> int:
    """A level without points has been estimated too, though at −∞."""
    return fitted.solution.terms.size + fitted.solution.terms.infinite


def _constraints(small: Dataset, terms: StandardTerms, large: Fitted) -> np.ndarray:
    """On the terms without a penalty."""
    own = large.solution.terms
    constraints = nesting.constraints(
        small, terms.without_smooths(), large.dataset, own.without_smooths()
    )
    if constraints is None:
        raise _not_nested(small, large)
    return np.pad(constraints, [(0, 0), (0, own.size - own.free)])


def _not_nested(small: Dataset, large: Fitted) -> InputError:
    return InputError(
        f"The models are not nested: {small.request.formula!r:.80} is no special case of "
        f"{large.dataset.request.formula!r:.80} with these covariates and offsets. "
        "Compare them by aic() or validate()."
    )


def _with_smooths(small: Dataset, large: Fitted, kind: str) -> Test:
    """The evidence for the smooths that the small model lacks, plus Wald's for the other terms.

    Where it has a covariate in the place of its smooth, only the curvature is tested.
    """
    few, many = (
        {dataset.model.formula.term_label(term) for term in dataset.model.smooths.terms}
        for dataset in (small, large.dataset)
    )
    if not few <= many or large.smooth is None:
        raise _not_nested(small, large)
    model, blocks, rest = large.dataset.model, [], small
    only_in_small = editing.terms_of(small.model.formula).keys() - editing.terms_of(model.formula)
    for block in model.smooths.blocks:
        if (line := frozenset([block.straight or ""])) in only_in_small:
            rest = without(rest, line)
        elif model.formula.term_label(block.term) not in few:
            blocks.append(block)
    with silenced():
        plain = wald(large, _constraints(rest, standard_terms(rest), large), kind)
    evidence = smooths.for_blocks(large, blocks, kind).plus(smooths.Evidence(*plain[:2]))
    if model.smooths.field and not small.model.smooths.field:
        evidence = evidence.plus(smooths.for_field(large.smooth))
    if evidence == smooths.Evidence(*plain[:2]):
        return plain
    df = evidence.slopes + evidence.variances
    return Test(evidence.statistic, df, smooths.p_value(large, evidence, kind))


def wald_against(small: Dataset, large: Fitted, kind: str) -> Test:
    """Wald's test of a smaller model, which need not be fitted.

    Wald's statistic cannot see a coefficient of −∞. Where a level without points is tested, the
    scaled deviance takes its place.
    """
    if small.model.smooths or large.dataset.model.smooths:
        return _with_smooths(small, large, kind)
    with silenced():
        terms = standard_terms(small)
    constraints = _constraints(small, terms, large)
    if large.solution.terms.infinite > terms.infinite:
        return _scaled_deviance(small, large, constraints, kind)
    return wald(large, constraints, kind)


def _size(fitted: Fitted) -> tuple[int, int]:
    """Of nested models, the larger has more smooths or else more coefficients."""
    return len(fitted.dataset.model.smooths.terms), _estimates(fitted)


def nested_test(first: Fitted, second: Fitted, kind: str) -> Test:
    """By the deviance for Poisson errors of a likelihood, and otherwise by Wald's test."""
    if not same_points(first, second):
        raise InputError(
            "The fits have different points, types or domains, so they cannot be compared. Fit the "
            "largest model, and make the others from it with update(), which keeps its domain."
        )
    small, large = sorted((first, second), key=_size)
    for fitted in (small, large):
        fitted.standard_covariance("poisson")  # A penalised fit is refused here.
    if not (uses_deviance(small, kind) and uses_deviance(large, kind)):
        return wald_against(small.dataset, large, kind)
    _constraints(small.dataset, small.solution.terms, large)
    return _deviance(small, large)


def refit(
    fitted: Fitted,
    formula: str,
    data: object = None,
    also: Iterable[str] | None = None,
    quietly: bool = False,
) -> Fitted:
    """Another formula on the same domain and types. The names in `also` stay, though unused."""
    old = fitted.ready()
    if also is None:
        also = [name for name in old.domain.incomplete if name in old.data]
        also += [*_columns_with_gaps(old), *in_time.with_gaps(old.domain)]
    also = dict.fromkeys([*also, *_type_names(old)])
    request = old.request._replace(formula=formula, also=tuple(also))
    dataset = old.again(request, data, None if data else old.model.learned)
    return fitted.refitted(dataset) if quietly else safeguarded(fitted.refitted(dataset, anew=True))


def without(dataset: Dataset, term: editing.Term) -> Dataset:
    """The same points and domain under a model that lacks one term."""
    formula = dataset.model.formula
    rest = [text for own, text in editing.terms_of(formula).items() if own != term]
    also = dict.fromkeys([*covariate_names(dataset), *_type_names(dataset)])
    request = dataset.request._replace(formula=editing.with_terms(formula, rest), also=tuple(also))
    return dataset.again(request, None, dataset.model.learned)


def _columns_with_gaps(dataset: Dataset) -> list[str]:
    """Those of a background or of controls, for want of which some rows were left out."""
    if dataset.background is None or (marks := dataset.pattern.marks) is None:
        return []
    names, tables = unheld(dataset.domain.covariates.given), (dataset.background.table, marks)
    return [name for name in names if any(own[name].isna().any() for own in tables)]


def _type_names(dataset: Dataset) -> tuple[str, ...]:
    return dataset.model.types.names if dataset.model.types else ()


def covariate_names(dataset: Dataset) -> list[str]:
    return [name for name in dataset.domain.covariates.given if not name.startswith("(")]
