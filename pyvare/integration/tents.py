"""Bilinear tents w_c on a lattice over x and y. At every place they add up to 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyvare.compute.axis import Axis
from pyvare.compute.places import Places
from pyvare.data.cover import Edges
from pyvare.integration import bins
from pyvare.integration.domain import Domain
from pyvare.model.field import Field
from pyvare.model.model import Model

if TYPE_CHECKING:
    from scipy import sparse


class Tents(NamedTuple):
    """The centres of `peaks` are the lattice's lines. Tents are numbered with x fastest."""

    peaks: tuple[Axis, ...]

    @property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.peaks)

    def at(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The tents over each place and their heights there, each shaped (places, 2 or 4)."""
        first, stride, steps = np.zeros(len(places), np.int32), 1, [0]
        heights: list[np.ndarray] = []
        for axis, peaks in enumerate(self.peaks):
            position = places.along(axis, _position_among(peaks))
            below = position.astype(np.int32)
            rise = position - below
            first += below * np.int32(stride)
            heights = [h * w for w in (1 - rise, rise) for h in heights] or [1 - rise, rise]
            steps, stride = steps + [step + stride for step in steps], stride * peaks.size
        return np.stack([first + step for step in steps], 1), np.stack(heights, 1)

    def matrix(
        self, places: Places, stratum: np.ndarray | None = None, strata: int = 1
    ) -> sparse.csc_array:
        """W, with W[c, u] = w_c(u). Given strata, row c × strata + s has only the places in s."""
        from scipy import sparse

        tent, height = self.at(places)
        if stratum is not None:
            tent = tent * np.int32(strata) + stratum[:, None].astype(np.int32)
        starts = np.arange(0, tent.size + 1, tent.shape[1], dtype=np.int32)
        shape = self.size * strata, len(places)
        return sparse.csc_array((height.ravel(), tent.ravel(), starts), shape)


def _position_among(peaks: Axis) -> Callable[[np.ndarray], np.ndarray]:
    """In steps from the first peak, and just short of the last."""
    first, last = peaks.origin + peaks.start * peaks.step, peaks.size - 1 - 1e-9
    return lambda position: ((position - first) / peaks.step).clip(0, last)


def tents_over(domain: Domain, spacing: float, margin: int = 0) -> Tents:
    """About `spacing` apart, in metres on the globe, with `margin` more all round the domain.

    One tent stands in the middle. Over rasters the lines follow the pixels' edges, so that a tent's
    height at a pixel's centre is its mean over that pixel.
    """
    peaks = []
    for axis, unit in enumerate(bins.scales(domain)[:2].tolist()):
        lower, upper = float(domain.lower[axis]), float(domain.upper[axis])
        middle, step = (lower + upper) / 2, spacing / unit
        if domain.pixels is not None and step > (pixels := domain.pixels[axis]).step / 2:
            step = pixels.step * round(step / pixels.step + 1e-6)
            middle = pixels.lower + pixels.step * round(
                (middle - pixels.lower) / pixels.step + 1e-6
            )
        first = math.floor((lower - middle) / step + 1e-9) - margin
        last = max(math.ceil((upper - middle) / step - 1e-9) + margin, first + 1)
        peaks.append(Axis(middle, step, last - first + 1, first))
    return Tents(tuple(peaks))


def with_lines_of(
    field: Field | None, domain: Domain, model: Model, lines: Edges | None
) -> Edges | None:
    """These lines, and such as give each cell of a field's lattice a few nodes along each side."""
    if field is None:
        return lines
    lattice, pixels = field.lattice, domain.pixels
    if pixels and all(a.step > 1.9 * b.step for a, b in zip(lattice.axes, pixels, strict=True)):
        return lines
    # Other terms get Gauss's rule, which has two nodes to a side.
    shares = np.linspace(0, 1, 4 if domain.is_pixelwise(model.nodes) else 2)
    own = [
        np.add.outer(np.unique(starts), axis.step * shares).ravel()
        for starts, axis in zip(lattice.places(lattice.keys).T, lattice.axes, strict=True)
    ]
    return own if lines is None else list(map(np.append, lines, own))
