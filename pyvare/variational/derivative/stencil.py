"""The paper's stencil, which needs rasters only about the points."""

from __future__ import annotations

import functools

import numpy as np

from pyvare.compute.grids import StencilField
from pyvare.data.pattern import PointPattern
from pyvare.datasets.binding import Request
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError, listing, silenced


def stencil_dataset(pattern: PointPattern, request: Request, data: object, missing: str) -> Dataset:
    """On the whole window, gaps and all, if every point has the nine pixels about it."""
    with silenced():
        whole = Dataset(pattern, request._replace(keep_gaps=True), data, missing)
    fields = [layer.stencil(filled=False) for layer in whole.domain.covariates.layers.values()]
    broken = pattern.blocks.reduce(functools.partial(_count_incomplete, fields))
    if not broken:
        return Dataset(pattern, whole.request, data, missing)
    with silenced():
        known = Dataset(pattern, request, data)
    if known.area < known.domain.window_area / 2:
        raise InputError(
            f"derivatives='stencil' needs the nine pixels about each point, but {broken} points "
            f"lack some in {listing(known.domain.incomplete)}. Fill those pixels."
        )
    return Dataset(pattern, request, data, missing)


def _count_incomplete(fields: list[StencilField], points: np.ndarray) -> int:
    complete = np.ones(len(points), bool)
    for field in fields:
        with np.errstate(all="ignore"):
            complete &= np.isfinite(sum(field.sample(points, [(0, 0), (0, 1), (1, 1)], False)))
        for position, axis in zip(points.T, (field.x, field.y), strict=True):
            complete &= (position >= axis.lower - axis.step) & (position <= axis.upper + axis.step)
    return int(np.count_nonzero(~complete))
