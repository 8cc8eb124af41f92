"""The derivative tests: the paper's, and "gradient"."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.linalg import lapack

from pyvare.compute import linear
from pyvare.compute.blocks import Chain
from pyvare.compute.program import Evaluator, Sources
from pyvare.data.window import Window
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import standard_terms
from pyvare.errors import EstimationError, listing
from pyvare.likelihood.estimate import Estimate, Solution
from pyvare.variational.derivative import tapers
from pyvare.variational.derivative.equation import Equation
from pyvare.variational.derivative.levels import Slopes, completed, slopes_alone
from pyvare.variational.derivative.terms import Terms
from pyvare.variational.derivative.whitened import System, whitened_system

# Past these, the three passes of `whitened_system` are more accurate or faster than one.
_LARGEST_INVERSE = 1e5
_MOST_PRODUCTS = 2000


def estimate(dataset: Dataset, test: str | list[str], eps: float | None, reading: str) -> Estimate:
    """`test` is a name, or the list of expressions that the problem holds as its extras."""
    model, name = dataset.model, test if isinstance(test, str) else "own"
    basis = functools.cache(functools.partial(standard_terms, dataset))
    equation, sources = model.memo.get(
        (name, eps, reading), lambda: _equation(Terms(dataset), name, eps, reading)
    )
    try:
        system = _system(dataset, equation, sources)
    except EstimationError:
        if name == "own" or dataset.lacks_covariates:
            raise
        # As in the likelihood, a column that others determine is left out.
        blank = basis().blank
        left_out = blank.columns.labels[~np.isfinite(blank.values)]
        if not len(left_out) or blank.references or basis().size == basis().levels:
            raise
        equation, sources = _equation(Terms(dataset, left_out), name, eps, reading)
        system = _system(dataset, equation, sources)
    theta = system.root()
    _warn(dataset, equation, eps)

    def solve() -> Solution:
        residuals = Evaluator(equation.residuals(theta), sources, dataset.compiled)
        transform, field_transform = (np.diag(m) if m.ndim == 1 else m for m in system[2:])
        whitened = functools.partial(linear.mix, -system.inverse @ field_transform.T)
        slopes = Slopes(equation.terms.names, theta, Chain(residuals, whitened), transform, reading)
        return (
            slopes_alone(dataset, basis(), slopes)
            if dataset.lacks_covariates
            else completed(dataset, basis(), slopes)
        )

    has_rasters = bool(dataset.domain.covariates.layers)
    options = {"test": test, "eps": eps, "derivatives": reading if has_rasters else None}
    is_whole = len(theta) == len(model.columns.slope_labels)
    return Estimate("vare", options, solve, theta if is_whole else None)


def _equation(terms: Terms, test: str, eps: float | None, reading: str) -> tuple[Equation, Sources]:
    window = terms.window
    taper = tapers.gradient_taper(window) if eps is None else tapers.paper_taper(window, eps)
    return Equation(terms, test, taper), {**terms.covariates.sources(reading), **taper.sources}


def _system(dataset: Dataset, equation: Equation, sources: Sources) -> System:
    return _in_one_pass(dataset, equation, sources) or whitened_system(dataset, equation, sources)


def _warn(dataset: Dataset, equation: Equation, eps: float | None) -> None:
    if equation.kinked:
        dataset.doubt(
            f"{listing(equation.kinked)} has a kink, where this test's second derivative does not "
            "exist, so the estimate may be biased. Use test='reweighted', test='z' or mcle."
        )
    for term, (place, broken) in equation.terms.singular.items():
        if broken and not (eps and _is_at_edge(equation.terms.window, place, eps)):
            dataset.doubt(
                f"{term!r} jumps or is unbounded near ({', '.join(f'{v:.7g}' for v in place)}), "
                "which can bias a derivative test badly. Use test='reweighted' or mcle."
            )
    if equation.is_trivial:
        dataset.doubt(
            "With eps=0 the test function is constant, so the slopes are 0 for any pattern. "
            "Use eps > 0 or test='gradient'."
        )


def _is_at_edge(window: Window, place: np.ndarray, eps: float) -> bool:
    """Whether `place` is so near the edge that the mollifier hides it."""
    moves = eps / 20 * np.eye(len(place))
    return not window.contains(np.concatenate([place - moves, place + moves])).all()


def _in_one_pass(dataset: Dataset, equation: Equation, sources: Sources) -> System | None:
    """The system from one fused pass, unless it needs a closer look."""
    if equation.products > _MOST_PRODUCTS:
        return None
    task = functools.partial(equation.sums[0].over, sources=sources, compiled=dataset.compiled)
    with np.errstate(all="ignore"):
        sums = dataset.points.reduce(task)
        rows = equation.totals(sums)
    # Plain numbers from here on, since each call of NumPy costs more than this arithmetic.
    if not math.isfinite(sum(sums.tolist())):
        return None
    noise = (100 * equation.tolerance) ** 2
    for row in rows:
        is_varied = row.gradients * equation.reach**2 > noise * row.values
        if not (is_varied and row.slopes > noise * row.gradients and 0 < row.fields < math.inf):
            return None
    across, down = [row.slopes**-0.5 for row in rows], [row.fields**-0.5 for row in rows]
    scaled = [
        [a * c * r for a, c in zip(row.a, across, strict=True)]
        for row, r in zip(rows, down, strict=True)
    ]
    _, _, inverse, failed = lapack.dgesv(scaled, _identity(len(rows)))
    if failed or not math.hypot(*inverse.ravel().tolist()) < _LARGEST_INVERSE:
        return None
    b = [row.b * r for row, r in zip(rows, down, strict=True)]
    return System(inverse, np.array(b), np.array(across), np.array(down))


@functools.cache
def _identity(size: int) -> np.ndarray:
    return np.eye(size)
