"""Stepwise selection of terms by AIC."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from pyvare.compute.progress import Job
from pyvare.errors import silenced
from pyvare.formula import algebra, editing
from pyvare.inference.choice import aic, aic_rise, columns_of, covariate_names, refit
from pyvare.inference.fitted import Fitted
from pyvare.inference.smooths import selection_cost
from pyvare.likelihood.estimator import first_nodes
from pyvare.likelihood.integrals import integrals

Terms = dict[editing.Term, str]

# By duality a Poisson deviance falls by at most twice what Newton's step predicts, so long as the
# step keeps the linearised intensity positive. The rest is a margin for where it does not.
_TIMES_THE_PREDICTED = 4
_TIE = 1e-6


def stepwise(fitted: Fitted, kind: str, scope: str | None) -> tuple[Fitted, list[str]]:
    """The best model, and a line for each step. Without a `scope`, terms are only dropped."""
    formula, names = fitted.dataset.model.formula, covariate_names(fitted.dataset)
    terms, widest = editing.terms_of(formula), Terms()

    def refitted(own: Terms) -> Fitted:
        return refit(fitted, editing.with_terms(formula, own.values()), None, names, True)

    if scope is not None:
        upper = algebra.expand(editing.updated(formula, scope), ())
        widest, names = terms | editing.terms_of(upper), list(dict.fromkeys([*names, *upper.names]))
        fitted = refitted(terms)
    with silenced():  # Only changes of this matter, and those are free of the integral's error.
        score, steps = aic(fitted, kind) + _cost_of_smooths(fitted), list[str]()
    with Job("choosing terms"):
        while True:
            droppable = editing.droppable(terms) if len(terms) > 1 or formula.intercept else []
            least = _least_changes(fitted, droppable) if kind == "poisson" else {}
            moves = [
                (least.get(t, -math.inf), f"− {terms[t]}", {k: terms[k] for k in terms if k != t})
                for t in droppable
            ]
            moves += [
                (-math.inf, f"+ {widest[t]}", terms | {t: widest[t]})
                for t in editing.addable(terms, widest)
            ]
            best, best_score = None, score
            for change, move, own in sorted(moves, key=lambda move: move[0]):
                if score + change > best_score + _TIE:
                    break
                # A tie goes to the smaller model.
                candidate = refitted(own)
                candidate_score = score + _change(fitted, candidate, move[0] == "−", kind)
                if candidate_score < best_score + (
                    _TIE if move[0] == "−" and best is None else -_TIE
                ):
                    best, best_score = (move, own, candidate), candidate_score
            if best is None:
                return fitted, steps
            (move, terms, fitted), score = best, best_score
            steps.append(f"{move} (AIC {score:.2f})")


def _change(old: Fitted, new: Fitted, is_smaller: bool, kind: str) -> float:
    """That of the criterion, when one term is dropped or added."""
    rise = aic_rise(new, old, kind) if is_smaller else -aic_rise(old, new, kind)
    return rise + _cost_of_smooths(new) - _cost_of_smooths(old)


def _cost_of_smooths(fitted: Fitted) -> float:
    """By AIC alone a curve would be kept for any bend, and a flat one by chance."""
    if fitted.smooth is None:
        return 0.0
    return 2 * selection_cost(fitted.smooth) + 0.05 * len(fitted.dataset.model.smooths.terms)


def _least_changes(fitted: Fitted, terms: list[editing.Term]) -> dict[editing.Term, float]:
    """For each term, how much AIC rises at the least if it is dropped.

    This takes one pass over the nodes, at the quadratic guess of the smaller fit, and spares most
    refits. It is empty unless the smaller models are plain parts of this one, on exact nodes.
    """
    dataset, solution = fitted.dataset, fitted.solution
    whitened = solution.terms
    is_plain = dataset.model.formula.intercept and np.isfinite(solution.coefficients.values).all()
    chosen = fitted.estimate.options
    has_own_nodes = "cells" in chosen or chosen.get("dummy") is not None
    if has_own_nodes or fitted.given or fitted.smooth or dataset.background or not is_plain:
        return {}
    nodes, least_change = first_nodes(dataset, whitened), dict[editing.Term, float]()
    if nodes.refine is not None:
        return {}
    highest = solution.standard @ whitened.sums - dataset.size
    for term in terms:
        # R's coding of a term can depend on another with which it shares a variable.
        if any(
            term & other and not other <= term for other in editing.terms_of(dataset.model.formula)
        ):
            continue
        dropped = whitened.transform[columns_of(fitted, [term])]
        # Its columns span the standard coefficients that are left.
        free = np.linalg.qr(dropped.T, "complete")[0][:, len(dropped) :]
        weighted = free.T @ solution.information
        guess = free @ np.linalg.solve(weighted @ free, weighted @ solution.standard)
        at = integrals(nodes, whitened, guess)
        score = free.T @ (whitened.sums - at.sums)
        deviance = 2 * (highest - at.standard @ whitened.sums + at.counts.sum())
        with contextlib.suppress(np.linalg.LinAlgError):
            predicted = abs(score @ np.linalg.solve(free.T @ at.information @ free, score))
            least = deviance - _TIMES_THE_PREDICTED * predicted - 1e-3
            least_change[term] = max(0.0, float(least)) - 2 * len(dropped)
    return least_change
