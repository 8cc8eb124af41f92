"""New values of a covariate, matched to the kind and the classes that the fit had."""

import dataclasses

import numpy as np
import pandas as pd

from pyvare.data.changing import Changing, in_space
from pyvare.data.raster import Raster
from pyvare.data.zones import Zones, zones_of
from pyvare.errors import InputError, listing
from pyvare.formula.labels import number_label


def _levels(item: object) -> tuple[str, ...]:
    return tuple(getattr(item, "levels", None) or ())


def _codes(old: object) -> list[float]:
    """The numbers by which the fitted classes go: their file's, their own names, or 0, 1, …"""
    if codes := getattr(in_space(old), "codes", None):
        return list(codes)
    named = pd.to_numeric(pd.Series(_levels(old)), errors="coerce")
    return named.tolist() if named.notna().all() else list(map(float, range(len(named))))


def _positions(name: str, old: object, values: np.ndarray) -> np.ndarray:
    """Each code's place among the fitted levels."""
    codes = _codes(old)
    position = (
        pd.Index(codes)
        .get_indexer(pd.Index(np.ravel(values).astype(float)))
        .reshape(np.shape(values))
    )
    if len(unknown := np.unique(values[(position < 0) & (values == values)])):
        known = (
            f"{number_label(code)} {level}" for code, level in zip(codes, _levels(old), strict=True)
        )
        raise InputError(
            f"The new {name!r} has the codes {', '.join(map(number_label, unknown[:3].tolist()))}, "
            f"and the fitted classes are {listing(known)}. Recode it, or name its classes."
        )
    return np.where(position < 0, np.nan, position)


def matched(name: str, old: object, new: object, is_number: bool) -> object:
    """Bare codes get the fitted names. Where the fit had numbers, classes give their codes, and
    true and false give 1 and 0."""
    if isinstance(new, Changing) and new.rasters:
        layers = (matched(name, old, item, is_number) for item in new.rasters)
        rasters = [own for own in layers if isinstance(own, Raster)]
        return dataclasses.replace(
            new, rasters=tuple(rasters), levels=rasters[0].levels, kind=rasters[0].kind
        )
    if isinstance(new, Raster) and new.kind == "logical" and is_number:
        return new.like(values=np.asarray(new.values[:, :], float), kind="real")
    if not isinstance(new, Raster | Zones) or bool(_levels(old)) == bool(new.levels):
        return new
    values = np.asarray(new.values[:, :] if isinstance(new, Raster) else new.values)
    if new.levels:
        if not isinstance(new, Raster) or not new.codes:
            raise InputError(
                f"The new {name!r} has classes, and the fit took it as numbers. Give it as numbers."
            )
        return new.like(values=new.as_coded(values), levels=None, codes=None, kind="real")
    position = _positions(name, old, values)
    if isinstance(new, Zones):
        return zones_of(new.shapes, position, _levels(old), "factor", new.crs)
    return new.like(
        values=position, levels=_levels(old), codes=getattr(in_space(old), "codes", None), kind=None
    )


def matched_column(name: str, old: object, column: pd.Series) -> pd.Series:
    """A table's bare codes, as the fitted names."""
    if not _levels(old) or column.dtype.kind not in "iuf":
        return column
    position = _positions(name, old, column.to_numpy(np.float64, na_value=np.nan))
    return pd.Series(
        pd.Categorical.from_codes(np.nan_to_num(position, nan=-1).astype(int), list(_levels(old)))
    )
