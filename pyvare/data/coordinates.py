"""Where a pattern's coordinates are kept: in memory, in a Parquet file, or in Dask."""

import functools
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyvare.compute import settings
from pyvare.compute.blocks import Blocks, LocalBlocks
from pyvare.compute.dask_blocks import DaskBlocks
from pyvare.data.arrays import is_large, numbers, read_only
from pyvare.data.hooks import comes_from
from pyvare.errors import InputError, listing, require

_COPIED_BYTES = 32 * 2**20


class Coordinates(NamedTuple):
    """`array` is None where the points are not in this process's address space."""

    blocks: Blocks
    array: np.ndarray | None


def open_coordinates(given: Any, dimension: int) -> Coordinates:
    if not isinstance(given, np.ndarray):
        if isinstance(given, str | os.PathLike):
            return Coordinates(_parquet_blocks(os.path.abspath(given), dimension), None)
        if isinstance(given, pd.DataFrame) or (
            comes_from(given, "dask") and hasattr(given, "columns")
        ):
            given = _coordinate_frame(given, dimension)
        if comes_from(given, "dask"):
            array = given.to_dask_array() if hasattr(given, "columns") else given
            _check_shape(array.shape, dimension)
            return Coordinates(DaskBlocks(array.rechunk({1: dimension})), None)
    array = given if is_large(given, _COPIED_BYTES) else numbers("coords", given)
    if array.ndim == 1 and (dimension == 1 or array.size == 0):
        array = array.reshape(-1, dimension)
    _check_shape(array.shape, dimension)
    array = read_only(array)
    return Coordinates(LocalBlocks.of_rows(np.asarray(array)), array)


def _check_shape(shape: tuple[int, ...], dimension: int) -> None:
    if len(shape) != 2 or shape[1] != dimension:
        raise InputError(
            f"coords has shape {shape}, but the window has {dimension} dimensions, so it must be "
            f"(n, {dimension}): one row for each point. np.column_stack([x, y]) builds one."
        )


def _coordinate_frame(frame: Any, dimension: int) -> Any:
    columns = _coordinate_columns(list(frame.columns), dimension)
    try:
        return frame[columns].astype("float64")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The columns {listing(columns)} of coords must hold numbers ({error}). "
            "pyvare.read_points takes geometries and text, and reports bad cells by row."
        ) from error


def _coordinate_columns(columns: Sequence[Any], dimension: int) -> list[Any]:
    folded = {str(column).strip().lower(): column for column in columns}
    for names in (list("xyz")[:dimension], [f"u{k + 1}" for k in range(dimension)]):
        if len(names) == dimension and all(name in folded for name in names):
            return [folded[name] for name in names]
    if len(columns) != dimension or any(name.startswith(("lon", "lat")) for name in folded):
        raise InputError(
            f"The columns {listing(columns)} do not say which are the {dimension} planar "
            "coordinates. Name them x and y, or u1, u2, …, or use pyvare.read_points."
        )
    return list(columns)


def _parquet_blocks(path: str, dimension: int) -> Blocks:
    dataset = require("pyarrow.dataset", "Reading Parquet", "files")
    try:
        table = dataset.dataset(path, format="parquet")
        count = table.count_rows()
    except (OSError, ValueError) as error:
        raise InputError(
            f"coords={path!r} cannot be read as Parquet ({error}). "
            "For other formats use pyvare.read_points."
        ) from error
    columns = _coordinate_columns(table.schema.names, dimension)
    produce = functools.partial(_parquet_batches, table.files, columns)
    return LocalBlocks(produce, count // settings.BLOCK + 1).map(_batch_points)


def _parquet_batches(paths: list[str], columns: list[str]) -> Iterator[list[Any]]:
    from pyarrow import parquet

    yield [np.empty(0)] * len(columns)
    for path in paths:
        with parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False) as file:
            for batch in file.iter_batches(settings.BLOCK, columns=columns):
                yield [batch[name].to_numpy(zero_copy_only=False) for name in columns]


def _batch_points(columns: list[np.ndarray]) -> np.ndarray:
    return numbers("coords", np.column_stack(columns))
