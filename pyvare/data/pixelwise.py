"""Arithmetic, comparisons and NumPy's functions on rasters, pixel by pixel."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data.raster import Raster, with_same_levels
from pyvare.data.reference import common_crs, refuse_differing_units
from pyvare.errors import InputError, listing, warn

# With gaps a logical raster holds floats, on which the bitwise operators fail.
_LOGICAL: dict[Any, Any] = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_OF_EACH_PIXEL = {np.where, np.clip, np.round, np.around, np.nan_to_num, np.isin, np.digitize}
_OF_EACH_PIXEL |= {np.interp, np.isclose}
# These say something of a gap, or put a value in it.
_SEEING_GAPS = {np.isnan, np.isfinite, np.nan_to_num, np.fmin, np.fmax}
_SAME_GRID = 1e-3


class Comparison(Raster):
    """True or false in each pixel, and so neither as a whole: `and` and `a < b < c` are refused.

    But a raster as a whole equals no number, so `if raster == 0` has a `truth`.
    """

    truth: bool | None = None

    def __bool__(self) -> bool:
        if self.truth is None:
            raise InputError(
                "A comparison of rasters is true in some pixels and false in others. Join them "
                "with & and |, as in (heat > 18) & (heat < 22), or ask np.any or np.all."
            )
        return self.truth


def _as_comparison(raster: Raster, truth: bool | None = None) -> Comparison:
    result = Comparison.__new__(Comparison)
    vars(result).update(vars(raster), truth=truth)
    return result


def applied(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """A raster from a function of each pixel. Any other, such as a mean, gets the values."""
    function = _LOGICAL.get(function, function)
    given = [*arguments, *options.values()]
    rasters = [own for own in given if isinstance(own, Raster)]
    if not rasters or "out" in options:
        return NotImplemented
    if any(isinstance(own, pd.Series | pd.DataFrame) for own in given):
        raise InputError(
            "A raster cannot be combined with a Series or a table. Give both in data, and combine "
            "them in the formula, as in offset(log(pop * growth))."
        )
    first = _on_one_grid(rasters)
    if function in (np.equal, np.not_equal, np.isin) and first.levels and len(given) == 2:
        given = _as_positions(given, first.levels)
    values = [_pixels(own, first, function) if isinstance(own, Raster) else own for own in given]
    with np.errstate(all="ignore"):
        result = function(
            *values[: len(arguments)], **dict(zip(options, values[len(arguments) :], strict=True))
        )
    is_pixelwise = function in _OF_EACH_PIXEL or (
        isinstance(function, np.ufunc) and function.nout == 1
    )
    if not is_pixelwise or isinstance(result, tuple):
        return result
    if np.shape(result) != first.shape:
        raise InputError(f"An array beside a raster must have its shape, {first.shape}.")
    kind = "logical" if result.dtype.kind == "b" else None
    # np.where takes each pixel from one side, so only its test can leave a gap.
    sources = (
        values[:1]
        if function is np.where
        else [v for v, own in zip(values, given, strict=True) if isinstance(own, Raster)]
    )
    for source in () if function in _SEEING_GAPS else sources:
        if np.any(is_gap := np.isnan(source)):
            result = np.where(is_gap, np.nan, result)
    crs = common_crs((f"raster {k}", own.crs) for k, own in enumerate(rasters, 1))
    units = next((own.units for own in rasters if own.units), None)
    raster = first.like(values=result, levels=None, codes=None, kind=kind, crs=crs, units=units)
    return _as_comparison(raster) if kind == "logical" else raster


def _as_positions(given: list[Any], levels: tuple[str, ...]) -> list[Any]:
    """Classes and their names as numbers, if the two are to be compared by name."""
    are_rasters = all(isinstance(own, Raster) and own.levels for own in given)
    texts = [own for own in given if not isinstance(own, Raster)]
    if not are_rasters and not (texts and np.asarray(texts[0]).dtype.kind in "UT"):
        return given
    if unknown := [str(name) for name in np.ravel(texts) if name not in levels]:
        warn(f"The raster has no class {listing(unknown, 3)}. Its classes are {listing(levels)}.")
    recoded: list[Any] = with_same_levels(given)
    return [
        own.like(levels=None, codes=None, kind=None)
        if isinstance(own, Raster)
        else pd.Index(levels).get_indexer(pd.Index(np.ravel(own))).reshape(np.shape(own))
        for own in recoded
    ]


def compared(raster: Raster, other: object, is_equal: bool) -> Any:
    """`==` or `!=` with a number or a class. Two rasters are equal only if they are one object."""
    is_name = isinstance(other, str) and bool(raster.levels)
    if not is_name and (not isinstance(other, Real) or (raster.levels and not raster.codes)):
        return NotImplemented
    result = applied(np.equal if is_equal else np.not_equal, (raster, other), {})
    return result if other in (raster.levels or ()) else _as_comparison(result, not is_equal)


def _on_one_grid(rasters: list[Raster]) -> Raster:
    first = rasters[0]
    refuse_differing_units((f"raster {k}", own.units) for k, own in enumerate(rasters, 1))
    for own in rasters[1:]:
        apart = np.abs(np.subtract(own.extent, first.extent)) / np.repeat(first.step, 2)
        if own.shape != first.shape or apart.max() > _SAME_GRID:
            raise InputError(
                f"The rasters lie on different grids: {first!r} and {own!r}. Resample one, or "
                "combine them in the formula, as in I(a / b)."
            )
    return first


def _pixels(raster: Raster, first: Raster, function: Callable[..., Any]) -> np.ndarray:
    """In the order of the first raster's rows and columns; and as reals, which do not overflow."""
    down, across = (-1 if own[0] > own[-1] else 1 for own in (first.y, first.x))
    values = raster.read()[::down, ::across]
    if raster.levels and function not in (np.isnan, np.isfinite):
        if not raster.codes:
            raise InputError(
                f"This raster has the classes {listing(raster.levels, 3)}, on which arithmetic has "
                f"no meaning. Compare it with one, as in raster == {raster.levels[0]!r}."
            )
        return raster.as_coded(values)
    return values if values.dtype.kind == "f" else values.astype(np.float64)
