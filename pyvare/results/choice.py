"""Reports on the choice of a model."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.errors import InputError
from pyvare.formula import editing
from pyvare.inference import choice, performance
from pyvare.inference.fitted import FittedModel
from pyvare.results.report import Report


def _report(title: str, table: pd.DataFrame, model: FittedModel, kind: str) -> Report:
    test = (
        "deviance" if choice.uses_deviance(model, kind) else f"Wald, with errors of kind {kind!r}"
    )
    report = Report(title, {"Statistic": test}, table)
    if not choice.maximises_likelihood(model):
        report.notes.append("This estimator maximises no likelihood, so it has no deviance or AIC.")
    if not choice.uses_deviance(model, kind) and np.isneginf(model.coefficients.values).any():
        report.notes.append(
            "Wald's test cannot see a level without points. A term that has one is tested by its "
            "deviance, over the factor by which this kind of error inflates variances."
        )
    if kind == "poisson" and not model.problem.lacks_covariates and model.correlation.is_clustered:
        report.warnings.append(
            "The points are clustered, so these tests are too eager. Use kind='cluster'."
        )
    return report


def anova_of(models: Sequence[FittedModel], kind: str) -> Report:
    """Each model against the one before it."""
    tests = [choice.nested_test(*pair, kind)._asdict() for pair in itertools.pairwise(models)]
    names = [model.problem.request.formula for model in models]
    table = pd.DataFrame([{}, *tests], names, columns=choice.Test._fields)
    table.insert(0, "coefficients", [model.solution.basis.size for model in models])
    largest = max(models, key=lambda model: model.solution.basis.size)
    return _report("Tests of nested models", table, largest, kind)


def in_sequence(model: FittedModel) -> list[FittedModel]:
    """The terms added one by one, as R's anova() of a single model has them."""
    formula = model.problem.design.formula
    terms = list(editing.terms_of(formula).values())
    texts = [
        editing.with_terms(formula, terms[:k]) for k in range(not formula.intercept, len(terms))
    ]
    return [*(choice.refit(model, text, quietly=True) for text in texts), model]


def drop1_of(model: FittedModel, kind: str) -> Report:
    terms, rows = editing.terms_of(model.problem.design.formula), {}
    has_aic = choice.maximises_likelihood(model)
    for term in editing.droppable(terms):
        if len(terms) == 1 and not model.problem.design.formula.intercept:
            test = choice.wald(model, np.eye(model.solution.basis.size), kind)
            rows[terms[term]] = test._asdict()
        elif has_aic:
            smaller = model.refitted(choice.without(model.problem, term))
            test = choice.nested_test(smaller, model, kind)
            rows[terms[term]] = test._asdict() | {"aic": choice.aic(smaller, kind)}
        else:
            test = choice.wald_against(choice.without(model.problem, term), model, kind)
            rows[terms[term]] = test._asdict()
    table = pd.DataFrame(
        rows.values(), list(rows), columns=[*choice.Test._fields, *["aic"] * has_aic]
    )
    report = _report("Dropping each term in turn", table, model, kind)
    if has_aic:
        report.facts["AIC with all"] = f"{choice.aic(model, kind):.2f}"
    return report


def validation_of(model: FittedModel, folds: int) -> Report:
    if not 2 <= options.count("folds", folds) <= 100:
        raise InputError(f"folds={folds!r} must lie between 2 and 100.")
    table, warnings = performance.held_out(model, folds)
    facts = {
        "Held-out log-likelihood": f"{table['loglik'].sum():.2f}",
        "Mean AUC": f"{table['auc'].mean():.3f}",
    }
    notes = [
        "Each fold is a set of square blocks, predicted by a fit to the others. gain is the "
        "log-likelihood for each point, beyond that of a constant intensity for each type."
    ]
    return Report("Validation on spatial blocks", facts, table, notes, warnings)
