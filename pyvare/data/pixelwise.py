"""Arithmetic, comparisons and NumPy's functions on rasters, pixel by pixel."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from pyvare.data.raster import Raster
from pyvare.data.reference import common_crs, refuse_differing_units
from pyvare.errors import InputError, listing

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
    """A raster set against a number or a class. As a whole it equals neither, so `if` says so."""

    truth = False

    def __bool__(self) -> bool:
        return self.truth


def applied(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """A raster from a function of each pixel. Any other, such as a mean, gets the values."""
    function = _LOGICAL.get(function, function)
    given = [*arguments, *options.values()]
    rasters = [own for own in given if isinstance(own, Raster)]
    if not rasters or "out" in options:
        return NotImplemented
    first = _on_one_grid(rasters)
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
    return first.like(values=result, levels=None, codes=None, kind=kind, crs=crs, units=units)


def compared(raster: Raster, other: object, is_equal: bool) -> Any:
    """`==` or `!=` with a number or a class. Two rasters are equal only if they are one object."""
    if isinstance(other, str) and other in (raster.levels or ()):
        codes = raster.like(levels=None, codes=None, kind=None)
        raster, other = codes, (raster.levels or ()).index(other)
    if not isinstance(other, Real) or (raster.levels and not raster.codes):
        return NotImplemented
    plain = applied(np.equal if is_equal else np.not_equal, (raster, other), {})
    result = Comparison(
        plain.values,
        plain.x,
        plain.y,
        kind="logical",
        step=plain.step,
        units=plain.units,
        crs=plain.crs,
    )
    result.truth = not is_equal
    return result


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
        return np.append(raster.codes, np.nan)[np.nan_to_num(values, nan=-1).astype(np.intp)]
    return values if values.dtype.kind == "f" else values.astype(np.float64)
