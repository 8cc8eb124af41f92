"""How the time grows with gaps, grids, levels and holes."""

import functools
import pickle
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import shapely
from matplotlib import pyplot

import pyvare
from validation import models
from validation.bench.measure import Row, cost, in_turns, seconds

_POINTS = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))


def _waves(side: int) -> np.ndarray:
    random, line = np.random.default_rng(side), models.centres(1, side)
    waves = np.outer(*np.sin(random.uniform(2, 10, (2, 1)) * line + random.random((2, 1))))
    return waves + random.normal(0, 0.1, waves.shape)


def _fit(layers: list[np.ndarray], levels: int = 0) -> None:
    """The last layer is categorical if it has `levels`."""
    data = {}
    for k, values in enumerate(layers, 1):
        line, is_factor = models.centres(1, len(values)), levels and k == len(layers)
        data[f"z{k}"] = pyvare.Raster(
            values, line, line, levels=range(levels) if is_factor else None
        )
    pyvare.vare(pyvare.PointPattern(_POINTS, models.square(1)), ".", data).se()


def _with_gaps(share: float) -> Callable[[], None]:
    values = _waves(2000)
    values[np.random.default_rng(1).random(values.shape) < share] = np.nan
    return functools.partial(_fit, [values])


def _on_grids(count: int) -> Callable[[], None]:
    return functools.partial(_fit, [_waves(500 + 7 * k) for k in range(count)])


def _with_levels(count: int) -> Callable[[], None]:
    patches = np.random.default_rng(1).integers(count, size=(50, 50))
    return functools.partial(_fit, [_waves(1000), np.kron(patches, np.ones((20, 20), int))], count)


def _with_holes(side: int) -> Callable[[], None]:
    middles = shapely.points(*map(np.ravel, np.meshgrid(*[models.centres(1, side)] * 2)))
    holes = shapely.get_exterior_ring(shapely.buffer(middles, 0.2 / side, quad_segs=2))
    shape = shapely.Polygon(models.square(1).shape.exterior, list(holes))
    points = _POINTS[shapely.contains_xy(shape, *_POINTS.T)]

    def work() -> None:
        fit = pyvare.vare(pyvare.PointPattern(points, pyvare.Polygon(shape)), "x + y")
        fit.summary()
        fit.plot().canvas.draw()
        pyplot.close("all")
        pickle.loads(pickle.dumps(fit))

    return work


def scaling() -> Iterator[Row]:
    pyplot.switch_backend("agg")
    warnings.simplefilter("ignore", pyvare.PyvareWarning)
    for case, work, against, smaller, target in (
        ("1% of 2000² pixels missing", _with_gaps(0.01), "none missing", _with_gaps(0), 2),
        ("20% of 2000² pixels missing", _with_gaps(0.2), "none missing", _with_gaps(0), 2),
        ("12 rasters on differing grids", _on_grids(12), "1 raster", _on_grids(1), None),
        ("300 levels", _with_levels(300), "30 levels", _with_levels(30), 15),
        (
            "10⁴ holes: fit, summary, plot, pickle",
            _with_holes(100),
            "1,024 holes",
            _with_holes(32),
            15,
        ),
    ):
        [ours], theirs = in_turns([work], functools.partial(seconds, smaller), 7)
        yield cost(case, ours.warm, against, theirs, target)
