"""A penalty's strength, chosen by the log-likelihood of spatial blocks that are held out in turn.

The candidates are 2ᵏ/√n for the lasso, and their squares for ridge, so k = 0 is the default. They
are tried from the strongest down, and each fit starts from the one before.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from pyvare.datasets.dataset import Dataset
from pyvare.datasets.folds import splits
from pyvare.datasets.totals import totals
from pyvare.errors import EstimationError, silenced
from pyvare.integration import quadrature
from pyvare.integration.integral import Quadrature
from pyvare.integration.moments import total
from pyvare.likelihood import penalties
from pyvare.likelihood.estimate import Estimate
from pyvare.likelihood.estimator import integral_of, settle
from pyvare.text import spelled

_FOLDS = 5
# The first lasso is at least this strong, and the last is the default halved so many times.
_STRONGEST, _HALVINGS = 4, 6
# Log-likelihoods that differ by less are a tie, which the stronger penalty wins.
_TIE = 0.01


class _Fold:
    """Fits to the `train` data, each judged on the `test` data."""

    def __init__(self, train: Dataset, test: Dataset) -> None:
        self.terms = terms = penalties.scaled_terms(train)
        self.train_nodes, self.test_nodes = self._nodes(train), self._nodes(test)
        self.standard: np.ndarray | None = None
        assert terms.standardisation is not None
        # A type that is all in this fold cannot be predicted at any strength, so it has no say.
        sums = totals(test, terms.standardisation, False) * ~terms.blank.is_empty[..., None]
        self.test_sums = np.tensordot(sums, terms.loadings, 3)

    def _nodes(self, part: Dataset) -> Quadrature:
        # All the folds' nodes are held at once.
        integral = dataclasses.replace(integral_of(part, self.terms, False), among=_FOLDS)
        return quadrature.first_quadrature(integral)

    def loglik(self, penalty: str, strength: float) -> float:
        """t·Σz − ∫ρ on the test data. The offsets' sum is the same at every strength."""
        terms = self.terms
        chosen = penalties.penalty_on(terms, penalty, strength)
        settled = settle(self.train_nodes, terms, self.standard, penalty=chosen)
        self.standard, self.train_nodes = settled.maximum.standard, settled.nodes
        self.test_nodes = quadrature.refined(self.test_nodes, terms.gauge(self.standard))
        intensity = terms.intensity(self.standard)
        cumulant = total(self.test_nodes, intensity.on("cumulant"))
        return float(self.standard @ self.test_sums - cumulant)


def estimate(dataset: Dataset, penalty: str, block: float | None) -> Estimate:
    """The fit to all the data at the best strength. Another formula chooses its own."""
    with silenced(), np.errstate(over="ignore"):
        folds = _folds(dataset, block)
        logliks = _path(folds, penalty, dataset.size)
    highest = max(logliks.values())
    strength = max(own for own, loglik in logliks.items() if loglik >= highest - _TIE)
    result = penalties.estimate(dataset, penalty, strength)
    result.asked = {"penalty": penalty, "strength": "cv", "block": block}
    units = "patterns" if dataset.parts else "spatial blocks"
    if block is not None:
        units += f" of side {block:,.6g}{' m' * dataset.domain.on_globe}"
    result.notes.insert(
        1,
        f"Of {len(logliks)} strengths from {max(logliks):.3g} to {min(logliks):.3g}, that one best "
        f"predicts {units} that were held out, in {len(folds)} folds.",
    )
    return result


def _folds(dataset: Dataset, block: float | None) -> list[_Fold]:
    folds = []
    for train, test in splits(dataset, _FOLDS, block):
        if not train.size or (train.has_controls and not train.controls):
            raise EstimationError(
                f"{spelled('strength', 'cv')} needs {'controls' if train.size else 'points'} in "
                "more than one fold, and they all lie in one. Give a number as the strength"
                f"{'' if dataset.parts else ', or a smaller block'}."
            )
        folds.append(_Fold(train, test))
    return folds


def _path(folds: list[_Fold], penalty: str, count: int) -> dict[float, float]:
    """The held-out log-likelihood by strength.

    Weak penalties are slow to fit. So from the default on, two in a row that fall short of the best
    end the search.
    """
    default, ratio = penalties.default_strength(penalty, count), 2.0 if penalty == "lasso" else 4.0
    logliks: dict[float, float] = {}
    for k in range(math.ceil(math.log2(_STRONGEST * count**0.5)), -_HALVINGS - 1, -1):
        strength = default * ratio**k
        try:
            logliks[strength] = sum(fold.loglik(penalty, strength) for fold in folds)
        except EstimationError:
            # So weak a penalty no longer holds the coefficients in some fold.
            if not logliks:
                raise
            break
        so_far = list(logliks.values())
        if k <= 0 and max(so_far[-2:]) < max(so_far) - _TIE:
            break
    return logliks
