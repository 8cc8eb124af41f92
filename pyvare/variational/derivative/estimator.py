"""The derivative tests: the paper's, and "gradient"."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy.linalg import lapack

from pyvare import options
from pyvare.compute import linear
from pyvare.compute.blocks import Chain
from pyvare.compute.program import Evaluator, Sources
from pyvare.data.projection import advice_for
from pyvare.data.window import Window
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import standard_terms
from pyvare.errors import EstimationError, InputError, listing, warn
from pyvare.integration.domain import Domain
from pyvare.likelihood.estimate import Estimate, Solution
from pyvare.likelihood.estimator import estimate_as
from pyvare.model.model import Model
from pyvare.variational.derivative import tapers
from pyvare.variational.derivative.equation import Equation
from pyvare.variational.derivative.levels import Slopes, completed, slopes_alone
from pyvare.variational.derivative.terms import SmoothColumns, slope_names
from pyvare.variational.derivative.whitened import System, whitened_system

_DEFAULT_EPS = 0.05
# Past these, the three passes of `whitened_system` are more accurate or faster than one.
_LARGEST_INVERSE = 1e5
_MOST_PRODUCTS = 2000


def estimate(
    dataset: Dataset,
    test: str | Sequence[str],
    eps: float | None = None,
    derivatives: str | None = None,
) -> Estimate:
    """θ = −A⁻¹b. `test` is a name, or the expressions that the model holds as its extras."""
    domain, model, reading = dataset.domain, dataset.model, derivatives or "spline"
    test = test if isinstance(test, str) else list(test)
    name, eps = test if isinstance(test, str) else "own", _checked(dataset, test, eps, derivatives)
    if len(model.base) == 1 and model.strata == 1:
        return estimate_as(dataset, "vare", {"test": test})
    terms = functools.cache(functools.partial(standard_terms, dataset))
    build = _equation if domain.covariates.given else _equation_of_coordinates
    equation, sources = build(domain, model, name, eps, reading)
    try:
        system = _system(dataset, equation, sources)
    except EstimationError:
        if name == "own" or dataset.lacks_covariates:
            raise
        # As in the likelihood, a column that others determine is left out.
        blank = terms().blank
        left_out = blank.columns.labels[~np.isfinite(blank.values)]
        if not len(left_out) or blank.references or terms().size == terms().levels:
            raise
        equation, sources = _equation(domain, model, name, eps, reading, left_out)
        system = _system(dataset, equation, sources)
    theta = system.root()
    _warn_of_roughness(equation, eps)

    def solve() -> Solution:
        residuals = Evaluator(equation.residuals(theta), sources, dataset.compiled)
        transform, field_transform = (np.diag(m) if m.ndim == 1 else m for m in system[2:])
        whitened = functools.partial(linear.mix, -system.inverse @ field_transform.T)
        slopes = Slopes(equation.terms.names, theta, Chain(residuals, whitened), transform, reading)
        return (slopes_alone if dataset.lacks_covariates else completed)(dataset, terms(), slopes)

    chosen = {
        "test": test,
        "eps": eps,
        "derivatives": reading if domain.covariates.layers else None,
    }
    is_whole = len(theta) == len(model.columns.slope_labels)
    return Estimate("vare", chosen, solve, theta if is_whole else None)


def _checked(
    dataset: Dataset, test: str | list[str], eps: float | None, derivatives: str | None
) -> float | None:
    """Refuse what a derivative test cannot do, and give the mollifier's radius."""
    domain = dataset.domain
    if not domain.covariates.layers:
        options.refuse_unused("without rasters", derivatives=derivatives)
    if domain.on_globe:
        raise InputError(
            f"test={test!r} needs planar coordinates, and these are degrees. Use the default test, "
            f"or project the layers: to_crs={advice_for(domain.window)!r}, or --to-crs."
        )
    if not isinstance(test, str) and len(test) != len(names := slope_names(dataset.model)):
        raise InputError(
            f"test has {len(test)} expressions, but needs one for each of the "
            f"{len(names)} terms: {listing(names)}."
        )
    if eps is not None:
        return options.length("eps", eps, zero=True)
    if test == "gradient":
        return None
    return _DEFAULT_EPS * float((domain.outline.upper - domain.outline.lower).min())


def _equation(
    domain: Domain,
    model: Model,
    test: str,
    eps: float | None,
    reading: str,
    left_out: Collection[str] = (),
) -> tuple[Equation, Sources]:
    columns = SmoothColumns(domain, model, left_out)
    window = columns.window
    taper = tapers.gradient_taper(window) if eps is None else tapers.paper_taper(window, eps)
    return Equation(columns, test, taper), {**domain.covariates.sources(reading), **taper.sources}


# A simulation study fits one model in one window many times: the benchmark "Table 3 in a loop".
_equation_of_coordinates = functools.lru_cache(8)(_equation)


def _system(dataset: Dataset, equation: Equation, sources: Sources) -> System:
    return _in_one_pass(dataset, equation, sources) or whitened_system(dataset, equation, sources)


def _warn_of_roughness(equation: Equation, eps: float | None) -> None:
    if equation.kinked:
        warn(
            f"{listing(equation.kinked)} has a kink, where this test's second derivative does not "
            "exist, so the estimate may be biased. Use test='reweighted', test='z' or mcle."
        )
    for term, (place, broken) in equation.terms.singular.items():
        if broken and not (eps and _is_at_edge(equation.terms.window, place, eps)):
            warn(
                f"{term!r} jumps or is unbounded near ({', '.join(f'{v:.7g}' for v in place)}), "
                "which can bias a derivative test badly. Use test='reweighted' or mcle."
            )
    if equation.is_trivial:
        warn(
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
        is_varied = row.gradients * equation.extent**2 > noise * row.values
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
