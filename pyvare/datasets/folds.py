"""The parts of a dataset that are held out in turn."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyvare import options
from pyvare.compute.axis import Axis
from pyvare.data.mask import Mask
from pyvare.data.raster import Raster
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.replicates import Replicates
from pyvare.errors import InputError
from pyvare.integration import bins

_BLOCKS_PER_FOLD, _MOST_FOLDS, _MOST_BLOCKS = 5, 100, 10**6
_NUDGE = 1e-8


def spatial_folds(
    dataset: Dataset, count: int, block: float | None = None
) -> list[tuple[Mask, Mask]]:
    """Each fold with all the rest: square blocks, dealt out so that neighbours differ.

    Their side is about `block`, in metres on the globe.
    """
    domain = dataset.domain
    if domain.dimension != 2:
        raise InputError(
            f"Spatial blocks need two dimensions, and this fit has {domain.dimension}."
        )
    if not 2 <= count <= _MOST_FOLDS:
        raise InputError(f"folds={count!r} must lie between 2 and {_MOST_FOLDS}.")
    counts = bins.counts_for(domain, count * _BLOCKS_PER_FOLD)
    if block is not None:
        along = np.maximum(np.rint(bins.sides(domain) / options.length("block", block)), 1)
        if not 2 <= along.prod() <= _MOST_BLOCKS:
            raise InputError(
                f"block={block:g} gives {along.prod():,.0f} blocks in a window whose sides are "
                f"{' and '.join(f'{side:,.6g}' for side in bins.sides(domain))}"
                f"{' m' * domain.on_globe}. Give a size that makes 2 to {_MOST_BLOCKS:,}."
            )
        counts = along.astype(int).tolist()
    # A point on an edge would be in both blocks, so the edges are moved off round coordinates.
    upper = domain.upper + _NUDGE * (domain.upper - domain.lower)
    x, y = map(Axis.spanning, domain.lower, upper, counts)
    row, column = np.nonzero(domain.window.cover([x.edges, y.edges]).masks()[0])
    fold = np.full((y.size, x.size), -1)
    fold[row, column] = (column + max(round(count**0.5), 1) * row) % count
    if len(np.unique(fold[row, column])) < count:
        fold[row, column] = np.arange(len(row)) % count
    grid = Raster(fold, x.centres, y.centres, step=(x.step, y.step))
    return [
        (Mask(grid.like(values=fold == k, kind=None)), Mask(grid.like(values=fold != k, kind=None)))
        for k in range(fold.max() + 1)
    ]


def splits(
    dataset: Dataset, count: int, block: float | None = None
) -> Iterator[tuple[Dataset, Dataset]]:
    """The data to train on and to test on. Replicates are dealt out whole."""
    if not isinstance(dataset, Replicates):
        for fold, rest in spatial_folds(dataset, count, block):
            yield dataset.within(rest), dataset.within(fold)
        return
    options.refuse_unused("with replicates, which are held out whole", block=block)
    keys = list(dataset.parts)
    if len(keys) < 2:
        raise InputError("Replicates are held out whole, so this needs at least two.")
    for first in range(min(count, len(keys))):
        others = [key for k, key in enumerate(keys) if k % count != first]
        yield dataset.only(others), dataset.only(keys[first::count])
