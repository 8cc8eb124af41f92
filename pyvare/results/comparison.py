"""Fits side by side."""

from __future__ import annotations

import time

import pandas as pd

from pyvare import options
from pyvare.errors import InputError, warn
from pyvare.inference import choice, difference
from pyvare.inference.covariance import KINDS
from pyvare.inference.stepwise import stepwise
from pyvare.results.choice import anova_of, in_sequence
from pyvare.results.fit import Fit
from pyvare.results.report import Report
from pyvare.results.summary import short_name


def compare(*fits: Fit, kind: str = "poisson") -> Report:
    """Coefficients, errors and times of several fits, and how far each is from the last.

    The "z" columns give each difference in units of its own standard error, which allows for the
    fits' sharing their points. A large z between a derivative test and the likelihood says that
    the model is wrong or incomplete, or with kind="poisson" that the points are clustered.

    Parameters
    ----------
    *fits : Fit
    kind : {"poisson", "cluster"}

    Returns
    -------
    Report

    Examples
    --------
    >>> given = trees, "elev", {"elev": elev}
    >>> list(compare(pyvare.vare(*given, test="div"), pyvare.mcle(*given)).table)
    ['div', 'se div', 'mcle', 'se mcle', 'z div']
    """
    options.choice("kind", kind, KINDS)
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("compare needs two or more fits, as in compare(first, second).")
    names, reference = _names(fits), fits[-1]
    columns, notes, warnings = {}, [], []
    for name, fit in zip(names, fits, strict=True):
        columns[name], columns[f"se {name}"] = fit.coef(), fit.se(kind)
    for name, fit in zip(names[:-1], fits, strict=False):
        if not _same_model(fit, reference):
            notes.append(f"{name} has other points or terms than {names[-1]}, so it gets no z.")
            continue
        labels = fit.coef().index
        scores = pd.Series(
            difference.scores(fit.fitted, reference.fitted, kind)[: len(labels)], labels
        )
        columns[f"z {name}"] = scores
        if scores.abs().max() > difference.DISAGREE_FROM:
            hint = ", or the points are clustered: try kind='cluster'" if kind == "poisson" else ""
            warnings.append(
                f"{name} and {names[-1]} disagree on {scores.abs().idxmax()!r} by more than "
                f"chance. The model may be wrong or incomplete{hint}."
            )
    notes.append(
        f"z is the difference from {names[-1]} over the standard error of that difference."
    )
    times = ", ".join(
        f"{name} {1000 * fit.seconds:.3g} ms" for name, fit in zip(names, fits, strict=True)
    )
    facts = {"Errors": f"of kind {kind!r}", "Times": times}
    return Report(
        "Comparison of fits", facts, pd.concat(columns, axis=1, sort=False), notes, warnings
    )


def _names(fits: tuple[Fit, ...]) -> list[str]:
    names = [short_name(fit.fitted.estimate).removeprefix("vare ") for fit in fits]
    return [name if names.count(name) == 1 else f"{name} {k + 1}" for k, name in enumerate(names)]


def _same_model(first: Fit, second: Fit) -> bool:
    one, other = first.fitted, second.fitted
    if one.dataset.lacks_covariates or other.dataset.lacks_covariates:
        return False
    if bool(one.field) != bool(other.field):
        return False
    has_same_terms = one.dataset.model.nodes == other.dataset.model.nodes
    has_same_names = one.coefficients.columns.names == other.coefficients.columns.names
    return has_same_terms and has_same_names and difference.same_points(one, other)


def anova(*fits: Fit, kind: str | None = None) -> Report:
    """Tests of nested models, each against the one before it.

    Parameters
    ----------
    *fits : Fit
        Fits to the same points and domain. The terms of a single fit are added one by one.
    kind : {"poisson", "cluster"}, optional
        The Poisson kind uses the deviance. The cluster kind, and any estimator that maximises no
        likelihood, use Wald's test.

    Returns
    -------
    Report
        Its table has `statistic`, `df` and `p_value`.

    Examples
    --------
    >>> fit = pyvare.vare(trees, "elev", {"elev": elev})
    >>> bool(anova(fit.update("1"), fit, kind="cluster").table["p_value"].iloc[1] < 0.001)
    True
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("anova needs fits, as in anova(small, large).")
    models = [fit.fitted for fit in fits] if len(fits) > 1 else in_sequence(fits[0].fitted)
    return anova_of(models, fits[-1].fitted.kind(kind))


def step(fit: Fit, *, kind: str = "poisson", scope: str | None = None) -> Fit:
    """The fit at which stepwise AIC ends. An interaction is never kept without its margins.

    Parameters
    ----------
    fit : Fit
    kind : {"poisson", "cluster"}
        As in `Fit.aic`.
    scope : str, optional
        The largest model, in which `.` is that of the fit. Without it, terms are only dropped.

    Returns
    -------
    Fit
        Its summary lists the steps.

    Examples
    --------
    >>> step(pyvare.vare(trees, "elev + x", {"elev": elev})).formula
    'elev'
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a Fit, not {type(fit).__name__}.")
    start = time.perf_counter()
    best, steps = stepwise(fit.fitted, fit.fitted.kind(kind), scope)
    if not steps:
        return fit
    if best.estimate.options.keys() - {"test"}:
        # The search held what had been chosen to suit the first model, such as the cells.
        best = choice.refit(best, best.dataset.request.formula)
    for text in best.estimate.warnings if best.is_quiet else ():
        warn(text)
    best.is_quiet = False
    best.estimate.notes.append(f"Stepwise AIC: {', '.join(steps)}. The errors ignore this choice.")
    return Fit(best, time.perf_counter() - start)
