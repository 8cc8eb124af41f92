"""Reports on the choice of a model."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.errors import InputError, silenced
from pyvare.formula import editing
from pyvare.inference import choice, performance
from pyvare.inference.fitted import Fitted
from pyvare.results.report import Report


def _report(title: str, table: pd.DataFrame, fitted: Fitted, kind: str) -> Report:
    """A table of tests, with the name of their statistic and the reasons to doubt it."""
    test = (
        "deviance" if choice.uses_deviance(fitted, kind) else f"Wald, with errors of kind {kind!r}"
    )
    test += ", and for smooths as in smooths()" * bool(fitted.smooth)
    report = Report(title, {"Statistic": test}, table)
    if fitted.smooth:
        report.notes.append("In AIC, smooths count by their edf, which slightly favours them.")
    if not fitted.estimator.is_likelihood:
        report.notes.append("This estimator maximises no likelihood, so it has no deviance or AIC.")
    if not choice.uses_deviance(fitted, kind) and fitted.solution.terms.infinite:
        report.notes.append(
            "Wald's test cannot see a level without points. A term that has one is tested by its "
            "deviance, over the factor by which this kind of error inflates variances."
        )
    if (
        kind == "poisson"
        and not fitted.dataset.lacks_covariates
        and not fitted.is_all_in_field
        and fitted.is_clustered
    ):
        report.warnings.append(
            "The points are clustered, so these tests are too eager. Use kind='cluster'."
        )
    return report


def _size(fitted: Fitted) -> float:
    if fitted.smooth:
        return float(fitted.smooth.edf.sum()) + fitted.smooth.field_edf
    return fitted.solution.terms.size


def anova_of(models: Sequence[Fitted], kind: str) -> Report:
    """Each model against the one before it."""
    tests = [choice.nested_test(*pair, kind)._asdict() for pair in itertools.pairwise(models)]
    names = [fitted.dataset.request.formula for fitted in models]
    table = pd.DataFrame([{}, *tests], names, columns=choice.Test._fields)
    table.insert(0, "coefficients", list(map(_size, models)))
    largest = max(models, key=_size)
    return _report("Tests of nested models", table, largest, kind)


def in_sequence(fitted: Fitted) -> list[Fitted]:
    """The terms added one by one, as R's anova() of a single model has them."""
    formula = fitted.dataset.model.formula
    terms = list(editing.terms_of(formula).values())
    texts = [
        editing.with_terms(formula, terms[:k]) for k in range(not formula.intercept, len(terms))
    ]
    return [*(choice.refit(fitted, text, quietly=True) for text in texts), fitted]


def drop1_of(fitted: Fitted, kind: str) -> Report:
    """For each term that no other holds: the test of the model without it, and that one's AIC."""
    terms, rows = editing.terms_of(fitted.dataset.model.formula), {}
    has_aic = fitted.estimator.is_likelihood
    with silenced():  # The integral's error is the same in each row.
        whole = choice.aic(fitted, kind) if has_aic else np.nan
    for term in editing.droppable(terms):
        if len(terms) == 1 and not fitted.dataset.model.formula.intercept:
            test = choice.wald(fitted, np.eye(fitted.solution.terms.size), kind)
            rows[terms[term]] = test._asdict()
        elif has_aic:
            smaller = fitted.refitted(choice.without(fitted.dataset, term))
            test = choice.nested_test(smaller, fitted, kind)
            aic = whole + choice.aic_rise(smaller, fitted, kind)
            rows[terms[term]] = test._asdict() | {"aic": aic}
        else:
            test = choice.wald_against(choice.without(fitted.dataset, term), fitted, kind)
            rows[terms[term]] = test._asdict()
    table = pd.DataFrame(
        rows.values(), list(rows), columns=[*choice.Test._fields, *["aic"] * has_aic]
    )
    report = _report("Dropping each term in turn", table, fitted, kind)
    if has_aic:
        report.facts["AIC with all"] = f"{whole:.2f}"
    return report


def validation_of(fitted: Fitted, folds: int, block: float | None) -> Report:
    if not 2 <= options.count("folds", folds) <= 100:
        raise InputError(f"folds={folds!r} must lie between 2 and 100.")
    table, warnings = performance.held_out(fitted, folds, block)
    facts = {
        "Held-out log-likelihood": f"{table['loglik'].sum():.2f}",
        "Mean AUC": f"{table['auc'].mean():.3f}",
    }
    units = "whole patterns" if fitted.dataset.parts else "square blocks"
    notes = [
        f"Each fold is a set of {units}, predicted by a fit to the others. gain is the "
        "log-likelihood for each point, beyond that of a constant intensity for each type."
    ]
    if fitted.dataset.model.types:
        notes.append("The AUC takes all types together. evaluate() gives one for each.")
    title = "Validation on " + ("patterns" if fitted.dataset.parts else "spatial blocks")
    return Report(title, facts, table, notes, warnings)
