"""Covariates on a regular grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.compute.axis import Axis
from pyvare.compute.blocks import spans
from pyvare.data import globe, storage
from pyvare.data.arrays import copied, is_frozen, is_large, numbers, read_only, with_gaps
from pyvare.data.hooks import Drawable, comes_from
from pyvare.data.locations import as_coordinates
from pyvare.data.operators import Operators
from pyvare.data.reference import UnitsLike, as_crs, as_units, is_geographic
from pyvare.errors import InputError
from pyvare.text import printable

_COPIED_BYTES = 256 * 2**20
_KINDS = ("real", "integer", "logical", "factor")
# Coordinates kept in single precision or as rounded text are off by a small share of a pixel.
SPACING_TOLERANCE = 0.02
_STRIP_PIXELS = 2**22


class Raster(Drawable, Operators):
    """Pixel values: ``values[i, j]`` lies at the pixel centre ``(x[j], y[i])``.

    Arithmetic, comparisons and NumPy's functions work pixel by pixel, as in ``np.log(rain) > 6``.
    They keep the grid, the CRS and the gaps, and refuse grids that differ. Between two rasters
    ``==`` asks whether they are one object; ``np.equal`` compares their pixels.

    Parameters
    ----------
    values : 2-d array
        NaN and masked values are missing. Text makes a categorical raster, whose `values` then hold
        codes. It may be memory-mapped, or any array that is read by slicing (Dask, Zarr).
    x, y : 1-d array
        The pixel centres, evenly spaced, rising or falling.
    levels : sequence, optional
        The names of the codes 0, 1, …, which make a categorical raster.
    codes : sequence of float, optional
        The numbers by which a file knows the levels. A formula may compare with those.
    kind : {"real", "integer", "logical"}, optional
        What floating-point values with gaps stand for.
    step : (float, float), optional
        The pixel's width and height, where there is only one column or row.
    units : str or Units, optional
        The unit of length.
    crs : optional
        Anything that pyproj takes, such as "EPSG:27700". It is kept as text.

    Examples
    --------
    >>> soil = Raster([["clay", "sand"], ["sand", None]], x=[0, 10], y=[5, 0])
    >>> soil.levels, soil.at([[9, 4], [9, 1]])
    (('clay', 'sand'), array([ 1., nan]))
    """

    # Set by a reader that has resampled: the area, in squared coordinates, of the cell whose value
    # is found at each place (x, y).
    cell_areas: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    def __init__(
        self,
        values: object,
        x: object,
        y: object,
        *,
        levels: Sequence[Any] | None = None,
        codes: Sequence[float] | None = None,
        kind: str | None = None,
        step: tuple[float, float] | None = None,
        units: UnitsLike = None,
        crs: object = None,
    ) -> None:
        """Check that the values, the two axes and the levels agree."""
        self._x, x_axis = _axis("x", x, None if step is None else step[0])
        self._y, y_axis = _axis("y", y, None if step is None else step[1])
        self.axes = x_axis, y_axis
        self._values, self.levels = _pixel_values(values, levels)
        if tuple(self._values.shape) != (len(self._y), len(self._x)):
            raise InputError(
                f"values has shape {self._values.shape}, but must be (len(y), len(x)) = "
                f"{(len(self._y), len(self._x))}. Rows run along y; transpose it if they do not."
            )
        natural = {"b": "logical", "i": "integer", "u": "integer"}.get(self._values.dtype.kind)
        self.kind = "factor" if self.levels is not None else kind or natural or "real"
        options.choice("kind", self.kind, _KINDS)
        if kind == "factor" and self.levels is None:
            raise InputError("kind='factor' needs levels=[...], the names of the codes 0, 1, ….")
        self.codes = None if codes is None else tuple(map(float, codes))
        if self.codes is not None and len(self.codes) != len(self.levels or ()):
            raise InputError(f"codes={codes!r:.60} must hold one number for each of the levels.")
        self.units, self.crs = as_units(units), as_crs(crs)

    @property
    def values(self) -> Any:
        return self._values

    @property
    def x(self) -> np.ndarray:
        return self._x

    @property
    def y(self) -> np.ndarray:
        return self._y

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._y), len(self._x)

    @property
    def step(self) -> tuple[float, float]:
        """The width and height of a pixel."""
        return self.axes[0].step, self.axes[1].step

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The outer edges of the pixels: xmin, xmax, ymin, ymax."""
        x, y = self.axes
        return x.lower, x.upper, y.lower, y.upper

    def at(self, points: object) -> np.ndarray:
        """The nearest pixel's value at each of (m, 2) points; NaN beyond the raster."""
        points = as_coordinates("points", points, 2, self.crs)
        xmin, xmax, ymin, ymax = self.extent
        covered = np.flatnonzero(((points >= (xmin, ymin)) & (points <= (xmax, ymax))).all(axis=1))
        columns, rows = (axis.nearest(points[covered, k]) for k, axis in enumerate(self.axes))
        result = np.full(len(points), np.nan)
        for strip in self.strips():
            here = (rows >= strip.start) & (rows < strip.stop)
            if here.any():
                result[covered[here]] = self.read(strip)[rows[here] - strip.start, columns[here]]
        return result

    def strips(self) -> list[slice]:
        return spans(self.shape[0], max(1, _STRIP_PIXELS // self.shape[1]))

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
        """A block of pixels, with rows and columns counted in rising order of y and x."""
        index, order = [], []
        for wanted, centres in ((rows, self._y), (columns, self._x)):
            start, stop, _ = wanted.indices(len(centres))
            falling = centres[0] > centres[-1]
            index.append(
                slice(len(centres) - stop, len(centres) - start) if falling else slice(start, stop)
            )
            order.append(slice(None, None, -1 if falling else 1))
        return np.asarray(self._values[tuple(index)])[tuple(order)]

    def as_coded(self, values: np.ndarray) -> np.ndarray:
        """Some of its pixels as its file had them: for classes, by their `codes`."""
        if not self.codes:
            return values
        return np.append(self.codes, np.nan)[np.nan_to_num(values, nan=-1).astype(np.intp)]

    def like(self, **changes: Any) -> Raster:
        """This raster with other arguments of the constructor."""
        names = "values", "x", "y", "levels", "codes", "kind", "step", "units", "crs"
        raster = Raster(**{name: getattr(self, name) for name in names} | changes)
        if not changes.keys() & {"x", "y", "step"}:
            raster.cell_areas = self.cell_areas
        return raster

    def per_area(self) -> Raster:
        """Counts in each pixel as a density, which is what an offset wants.

        In degrees, where pixels shrink towards the poles, it is per m² of the ellipsoid. Otherwise
        it is per squared unit of the coordinates. If the reader has resampled the raster, the
        areas are those of the file's own cells.

        Examples
        --------
        >>> Raster([[100, 300]], x=[5, 15], y=[5], step=(10, 10)).per_area().values
        array([[1., 3.]])
        """
        if self.kind in ("factor", "logical"):
            raise InputError(f"per_area needs counts, and this raster is of kind {self.kind!r}.")
        density = _PerArea(self)
        return Raster(
            density if _is_lazy(self._values) else density[:, :],
            self._x,
            self._y,
            step=self.step,
            units=self.units,
            crs=self.crs,
        )

    def _has_other_cells(self) -> bool:
        """Whether the file's cells differ from the pixels in area, on the middle row or column."""
        if self.cell_areas is None or self.kind in ("factor", "logical"):
            return False
        if self.cell_areas is _forgotten_areas:
            return True
        x, y = self._x, self._y
        across, up = (x, np.full(len(x), y[len(y) // 2])), (np.full(len(y), x[len(x) // 2]), y)
        areas = self.cell_areas(*np.hstack([across, up]))
        return not np.allclose(areas, self.step[0] * self.step[1], 1e-3, 0)

    def __repr__(self) -> str:
        extent = "[{:g}, {:g}] × [{:g}, {:g}]".format(*self.extent)
        rows, columns = self.shape
        return printable(f"Raster({self.kind}, {rows} rows × {columns} columns, {extent})")

    def __reduce__(self) -> tuple[Any, ...]:
        is_resampled = self._has_other_cells()
        return storage.stored(
            "ResampledRaster" if is_resampled else "Raster",
            6 if is_resampled else 2 if self.codes else 1,
            values=np.asarray(self._values[:, :]),
            x=self._x,
            y=self._y,
            levels=self.levels,
            kind=self.kind,
            step=self.step,
            units=self.units and tuple(self.units),
            crs=self.crs,
            **({"codes": self.codes} if self.codes else {}),
        )


def resampled(**arguments: Any) -> Raster:
    """A stored raster that a reader had resampled. A pickle does not hold its file's cells."""
    raster = Raster(**arguments)
    raster.cell_areas = _forgotten_areas
    return raster


def _forgotten_areas(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    raise InputError(
        "This raster was resampled and then stored, and per_area needs the cells of its file. "
        "Call per_area before storing it, or read the file again."
    )


class _PerArea:
    """A raster's values over the areas of its cells, worked out a slice at a time."""

    def __init__(self, counts: Raster) -> None:
        self.counts, self.shape, self.dtype = counts, counts.shape, np.dtype(float)
        # The area of a squared unit of the coordinates, in each row.
        self.unit_areas = np.ones(len(counts.y))
        if counts.crs and is_geographic(counts.crs):
            globe.refuse_other_globes(counts.crs)
            self.unit_areas = globe.mean_square_metres(counts.y, counts.step[1])

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        counts, (rows, columns) = self.counts, index
        areas = self.unit_areas[rows, None]
        if counts.cell_areas is None:
            areas = areas * counts.step[0] * counts.step[1]
        else:
            areas = areas * counts.cell_areas(*np.meshgrid(counts.x[columns], counts.y[rows]))
        return np.asarray(counts.values[index], float) / np.where(areas > 0, areas, np.nan)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)


def _axis(name: str, given: object, step: float | None) -> tuple[np.ndarray, Axis]:
    """The pixels' centres as given, and as a rising axis. They must be evenly spaced."""
    centres = numbers(name, given)
    if centres.ndim != 1 or not len(centres) or not np.isfinite(centres).all():
        raise InputError(f"{name} must be a vector of finite pixel centres, not {given!r:.80}.")
    if step is None and len(centres) == 1:
        raise InputError(
            f"{name} has one pixel, so its size is unknown. Give step=(width, height)."
        )
    if step is None:
        step = abs(centres[-1] - centres[0]) / (len(centres) - 1)
    else:
        step = options.length("step", step)
    rising = centres[::-1] if centres[0] > centres[-1] else centres
    axis = Axis(float(rising[0]), float(step), len(centres))
    if step == 0 or np.abs(rising - axis.centres).max() > SPACING_TOLERANCE * step:
        raise InputError(
            f"{name} must be evenly spaced, but its steps run from {np.diff(centres).min():g} to "
            f"{np.diff(centres).max():g}. Resample the raster to a regular grid."
        )
    return read_only(centres), axis


def _pixel_values(values: Any, levels: Sequence[Any] | None) -> tuple[Any, tuple[str, ...] | None]:
    """The pixels as read-only numbers, and the names of their levels.

    Text becomes codes. Lazy, large and unchangeable arrays are not copied.
    """
    names = None if levels is None else tuple(str(level) for level in levels)
    if names is not None and len(set(names)) < len(names):
        raise InputError(f"levels={levels!r} must not repeat a name.")
    if comes_from(values, "xarray"):
        values = values.data
    if _is_lazy(values):
        return values, names
    if is_large(values, _COPIED_BYTES) or (names is None and is_frozen(values)):
        return read_only(values), names
    try:
        array = with_gaps(values) if np.ma.is_masked(values) else copied(np.asarray(values))
    except InputError:
        raise
    except ValueError as error:
        raise InputError("values must be a 2-D array; its rows differ in length.") from error
    if array.dtype.kind in "OUST" and any(isinstance(item, str | bytes) for item in array.flat):
        return _encode_text(array, names)
    if array.dtype.kind not in "biuf":
        array = numbers("values", array)
    if names is not None:
        if (array < 0).any():
            array = np.where(array < 0, np.nan, array)
        if ((array >= len(names)) | (array > np.floor(array))).any():
            raise InputError(
                f"With {len(names)} levels, values must be codes 0 to {len(names) - 1}."
            )
    return read_only(array), names


def _is_lazy(values: object) -> bool:
    return not isinstance(values, np.ndarray) and (
        len(getattr(values, "shape", ())) == 2 and isinstance(getattr(values, "dtype", 0), np.dtype)
    )


def _encode_text(text: np.ndarray, names: tuple[str, ...] | None) -> tuple[Any, tuple[str, ...]]:
    labels = pd.Series(text.ravel()).astype("string")
    present = sorted(labels.dropna().unique())
    names = tuple(present) if names is None else names
    if unknown := set(present) - set(names):
        raise InputError(f"values holds {min(unknown)!r}, which is not in levels. Add it there.")
    codes = pd.Categorical(labels, names).codes.reshape(text.shape)
    return read_only(np.where(codes < 0, np.nan, codes)), names


def with_same_levels(items: list[object]) -> list[object]:
    """Rasters of classes, recoded so that a code means one class in them all."""
    rasters = [own for own in items if isinstance(own, Raster) and own.levels]
    if len(rasters) < len(items) or len({own.levels for own in rasters}) == 1:
        return items
    levels = pd.Index([level for own in rasters for level in own.levels or ()]).unique()

    def recoded(raster: Raster) -> Raster:
        codes = np.append(levels.get_indexer(pd.Index(raster.levels or ())), np.nan)
        values = codes[np.nan_to_num(raster.read(), nan=-1).astype(np.intp)]
        return raster.like(values=values, levels=tuple(levels), codes=None)

    return list(map(recoded, rasters))
