"""The search for the field's range and variance, with the lattice following the range."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.errors import warn
from pyvare.likelihood import checks
from pyvare.likelihood.estimator import first_nodes
from pyvare.likelihood.integrals import integrals
from pyvare.model.field import Field
from pyvare.model.smooths import FieldTerm
from pyvare.smoothing import strengths
from pyvare.smoothing.laplace import Mode, Posterior
from pyvare.smoothing.lattices import Lattices
from pyvare.smoothing.likelihood import Likelihood, sums_at_points
from pyvare.smoothing.matern import Matern
from pyvare.smoothing.solution import SmoothSolution
from pyvare.smoothing.strengths import Quadratic

LEAST_FIELD_GAIN = 2.0
"""As by AIC, a field must gain a unit of marginal log-likelihood for each of its parameters."""

_MOST_ROUNDS, _MOST_LATTICES = 60, 8
_FIRST_VARIANCE, _LEAST_VARIANCE, LARGEST_VARIANCE = 0.5, 1e-6, 100.0
# A lattice cannot show a range of fewer steps, and no window one of more sides.
_SHORTEST_RANGE, _LONGEST_RANGE = 2.0, 2.0
# Of the logs of range and variance: the step of the differences, and the longest move.
_DIFFERENCE, _LONGEST_MOVE = 0.15, 1.5
# In log-likelihood, and in standard errors.
_LEAST_GAIN, _LAST_GAIN, _LAST_MOVE, _FARTHEST = 0.02, 0.5, 0.15, 15


class Search:
    """Each round makes one pass over the nodes, and takes one step for all that is not given.

    It starts from the `plain` fit without a field. `logs` are those of the range and the variance.
    """

    def __init__(
        self, dataset: Dataset, term: FieldTerm, plain: SmoothSolution, dispersion: float
    ) -> None:
        self.dataset, self.terms, self.dispersion = dataset, plain.terms, dispersion
        self.standard, self.strengths, self._plain = plain.standard, plain.strengths, plain
        self.lattices = Lattices(dataset, term)
        self.logs = np.log([self.lattices.first_range, term.variance or _FIRST_VARIANCE])
        self._is_sought = np.array([term.range is None, term.variance is None])
        # The data say much more of variance / range² than of either, so one direction holds it.
        self._directions = (
            np.array([[1.0, 2], [0, 1]]) if self._is_sought.all() else np.eye(2)[self._is_sought]
        )
        self._groups = strengths.sought(dataset.model.smooths.blocks, plain.terms.free)
        self._steps: list[float] = []
        self._take_lattice(None)

    def run(self) -> Mode:
        """The last rounds hold the penalties, and only let the mode settle."""
        is_chosen, last = False, None
        for _ in range(_MOST_ROUNDS):
            likelihood = self._likelihood()
            while last is not None and _has_overshot(last.curvature.posterior, likelihood):
                self._move_to((likelihood.centre + last.curvature.posterior.likelihood.centre) / 2)
                likelihood = self._likelihood()
            mode = self._mode(likelihood, self.logs, likelihood.centre, last)
            # Far from where it was expanded, the likelihood would misjudge the penalties.
            if not is_chosen and mode.distance < _FARTHEST:
                mode, gain = self._with_better_penalties(mode)
                is_chosen = gain < _LAST_GAIN
            self._move_to(mode.x)
            last = mode
            if not self._lattice_suits(mode):
                self._take_lattice(self.field)
                is_chosen, last = False, None
            elif is_chosen and mode.distance < _LAST_MOVE:
                if self._nodes_suit():
                    return mode
                last = None
        warn(
            "The search for the field's range and variance has not converged, so doubt them. Give "
            "s(x, y) a range or a variance, or another k."
        )
        likelihood = self._likelihood()
        mode = self._mode(likelihood, self.logs, likelihood.centre)
        self._move_to(mode.x)
        return mode

    def _take_lattice(self, old: Field | None) -> None:
        range = math.exp(self.logs[0])
        lattice = self.lattices.lattice_for(range)
        self._steps.append(self.lattices.step_for(range))
        values = np.zeros(lattice.size) if old is None else old.at(Places(lattice.places())).ravel()
        self.field: Field = Field(lattice, values)
        self.matern = Matern(lattice, self.dataset.domain.on_globe)
        self.nodes = first_nodes(self.dataset, self.terms.with_field(self.field))
        self._plain_marginal: float | None = None
        self._observed = np.append(sums_at_points(self.dataset, lattice), self.terms.sums)
        ranges = _SHORTEST_RANGE * self.matern.step, _LONGEST_RANGE * self.lattices.longest_side
        self._bounds = np.log([[ranges[0], max(ranges)], [_LEAST_VARIANCE, LARGEST_VARIANCE]]).T
        self.logs = np.where(self._is_sought, self.logs.clip(*self._bounds), self.logs)

    def gain(self, mode: Mode) -> float:
        """What the field adds to the marginal log-likelihood."""
        if self._plain_marginal is None:
            # On the same nodes, so that the integrals' errors cancel.
            at = integrals(self.nodes, self.terms, self._plain.standard)
            quadratic, t = Quadratic.about(at, self.terms, self.dispersion), at.standard
            value = (t @ self.terms.sums - at.cumulant) / self.dispersion
            at_zero = value - t @ (quadratic.score - quadratic.information @ t / 2)
            best, _ = strengths.chosen(quadratic, self._groups, self._plain.strengths)
            self._plain_marginal = float(at_zero + quadratic.marginal(best))
        return max(mode.marginal - self._plain_marginal, 0.0)

    def _lattice_suits(self, mode: Mode) -> bool:
        """Once it has been refined it is not made coarser, so that the search cannot cycle.

        Until there is evidence of a field it stays, or ever finer lattices would chase noise.
        """
        if len(self._steps) >= _MOST_LATTICES:
            return True
        range, may_coarsen = math.exp(self.logs[0]), self._steps == sorted(self._steps)
        is_same = math.isclose(self.lattices.step_for(range), self._steps[-1], rel_tol=0.1)
        if is_same or self.lattices.suits(range, self.matern.step, may_coarsen):
            return True
        return len(self._steps) == 1 and self.gain(mode) < LEAST_FIELD_GAIN

    def _nodes_suit(self) -> bool:
        """If they do not, they are refined."""
        if self.nodes.refine is None:
            return True
        error, finer = self.nodes.refine(self.terms.with_field(self.field).gauge(self.standard))
        if finer is None:
            checks.check_integral(self.terms, self.nodes.size, error, self.dataset.size)
        else:
            self.nodes, self._plain_marginal = finer, None
        return finer is None

    def _likelihood(self) -> Likelihood:
        at = self.field, self.standard
        return Likelihood(self.nodes, self.terms, *at, self._observed, self.dispersion)

    def _move_to(self, x: np.ndarray) -> None:
        values, self.standard = np.split(x, [self.field.lattice.size])
        self.field = Field(self.field.lattice, values)

    def _mode(
        self, likelihood: Likelihood, logs: np.ndarray, start: np.ndarray, near: Mode | None = None
    ) -> Mode:
        posterior = Posterior(
            likelihood, self.matern, self.matern.prior(*np.exp(logs)), self.strengths
        )
        return posterior.mode(
            start, lambda x: self.terms.weightiest(x[likelihood.size :]), near and near.nearby
        )

    def _with_better_penalties(self, mode: Mode) -> tuple[Mode, float]:
        """The mode after one step, and the gain in marginal likelihood that was expected of it."""
        likelihood, gain = mode.curvature.posterior.likelihood, 0.0
        if self._groups:
            t, profile = mode.x[likelihood.size :], mode.curvature.factors.profile
            quadratic = Quadratic(profile, profile @ t + self.strengths * t)
            self.strengths, gain = strengths.chosen(quadratic, self._groups, self.strengths)
            mode = self._mode(likelihood, self.logs, mode.x)
        if not self._is_sought.any():
            return mode, gain
        mode = mode._replace(nearby=mode.curvature)
        slope, curvature = _derivatives(
            lambda move: (
                self._mode(likelihood, self.logs + move, mode.x, mode).marginal - mode.marginal
            ),
            self._directions,
        )
        move = _move(slope, curvature, self._directions, self._bounds - self.logs)
        while (expected := float(move @ (slope - curvature @ move / 2))) > _LEAST_GAIN:
            if (
                tried := self._mode(likelihood, self.logs + move, mode.x, mode)
            ).marginal > mode.marginal:
                self.logs = self.logs + move
                return tried, gain + expected
            move = move / 3
        return mode, gain


def _has_overshot(last: Posterior, likelihood: Likelihood) -> bool:
    """Whether the true posterior has fallen in the last move."""
    before, now = (
        own.value - own.centre @ last.pull(own.centre) / 2 for own in (last.likelihood, likelihood)
    )
    return not now > before - 1


def _derivatives(
    rise: Callable[[np.ndarray], float], directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope at 0, and minus the second derivatives, by differences along one or two rows."""
    steps = _DIFFERENCE * directions
    up, down = (np.array([rise(sign * step) for step in steps]) for sign in (1, -1))
    curvature, per_step = np.diag(-up - down), np.linalg.pinv(steps)
    if len(steps) == 2:
        curvature[0, 1] = curvature[1, 0] = up.sum() - rise(steps.sum(axis=0))
    return per_step @ (up - down) / 2, per_step @ curvature @ per_step.T


def _move(
    slope: np.ndarray, curvature: np.ndarray, directions: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """The maximum of slope·m − mᵀ curvature m / 2, on a grid within the `room` and a safe distance.

    Far from the peak the curvature need not be positive, so Newton's formula would not do.
    """
    lengths = np.meshgrid(*[_LONGEST_MOVE * np.linspace(-1, 1, 101) ** 3] * len(directions))
    moves = np.stack(lengths, axis=-1).reshape(-1, len(directions)) @ directions
    moves = moves.clip(np.clip(room[0], -_LONGEST_MOVE, 0), np.clip(room[1], 0, _LONGEST_MOVE))
    return moves[np.argmax(moves @ slope - (moves @ curvature * moves).sum(axis=1) / 2)]
