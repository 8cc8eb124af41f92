"""Nodes within a `width` of some lines, which crowd towards them.

That buffer is a strip along each segment, and a fan about each free end and outside each bend. In
all of them the nodes' density depends on the distance d alone: it is proportional to d^(1/k − 1).
In a strip that makes d = width × v^k for v even between 0 and 1. A fan grows wider with d, so there
d = width × v^(k/(k + 1)), and one of the angle a holds as many nodes as a strip of the length
a × width / (2k + 2).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyvare.data.segments import Segments

_POWER = 4
_GOLDEN = (math.sqrt(5) - 1) / 2


class Offsets(NamedTuple):
    """Nodes at a `distance` from a `foot`, in a `direction` of length 1.

    Pieces overlap, so a node counts only if one of its two `owners` is the nearest segment.
    """

    foot: np.ndarray
    direction: np.ndarray
    distance: np.ndarray
    owners: np.ndarray


class _Fans(NamedTuple):
    """Each lies about an end of its first owner, `along` 0 or 1, and turns from an `angle`."""

    owners: np.ndarray
    along: np.ndarray
    angle: np.ndarray
    turn: np.ndarray


class Buffer:
    """About the `chosen` ones of some planar `lines`, which all have a length."""

    def __init__(self, lines: Segments, chosen: np.ndarray, width: float) -> None:
        self.lines, self.chosen, self.width = lines, chosen, width
        self._heading = np.arctan2(*lines.change[::-1, chosen])
        self._fans = _fans(lines, chosen, self._heading)
        as_strips = np.abs(self._fans.turn) * width / (2 * _POWER + 2)
        self._lengths = np.append(lines.lengths[chosen], as_strips)
        self._ends = np.cumsum(self._lengths)

    def density(self, distance: np.ndarray) -> np.ndarray:
        """The share of the nodes in a unit of area."""
        depth = np.maximum(distance / self.width, 1e-300)
        return (depth < 1) * depth ** (1 / _POWER - 1) / (2 * self._ends[-1] * self.width * _POWER)

    def nodes(self, span: slice, size: int, shift: np.ndarray) -> Offsets:
        """Some of Fibonacci's lattice of `size` nodes, along the lines and across them."""
        numbers = np.arange(span.start, span.stop)
        position = (numbers + shift[0]) / size * self._ends[-1]
        piece = np.searchsorted(self._ends[:-1], position)
        along = 1 - (self._ends[piece] - position) / self._lengths[piece]
        side = 2 * ((numbers * _GOLDEN + shift[1]) % 1) - 1

        # The strips come first.
        count = np.searchsorted(piece, len(self.chosen))
        strip, fan, fans = piece[:count], piece[count:] - len(self.chosen), self._fans
        owners = np.hstack([[self.chosen[strip]] * 2, fans.owners[:, fan]])
        angle = np.append(
            self._heading[strip] + np.sign(side[:count]) * np.pi / 2,
            fans.angle[fan] + along[count:] * fans.turn[fan],
        )
        power = np.where(piece < len(self.chosen), _POWER, _POWER / (_POWER + 1))
        return Offsets(
            self.lines.at(owners[0], np.append(along[:count], fans.along[fan])),
            np.column_stack([np.cos(angle), np.sin(angle)]),
            self.width * np.abs(side) ** power,
            owners,
        )


def _fans(lines: Segments, chosen: np.ndarray, heading: np.ndarray) -> _Fans:
    """One at each segment's end, and at each start that does not go on from the segment before."""
    start, end = lines.start[:, chosen], (lines.start + lines.change)[:, chosen]
    gap = np.abs(start[:, 1:] - end[:, :-1]).max(axis=0)
    goes_on = np.append(gap <= 1e-14 * np.abs([start, end]).max(), False)
    is_first = ~np.roll(goes_on, 1)
    # At a free end the line turns right round.
    turn = np.where(goes_on, (np.roll(heading, -1) - heading + np.pi) % (2 * np.pi) - np.pi, np.pi)
    bends = np.abs(turn) > 1e-9
    owners = np.array([chosen, np.where(goes_on, np.roll(chosen, -1), chosen)])
    return _Fans(
        np.hstack([owners[:, bends], [chosen[is_first]] * 2]),
        np.append(np.ones(bends.sum()), np.zeros(is_first.sum())),
        np.append((heading - np.sign(turn) * np.pi / 2)[bends], heading[is_first] + np.pi / 2),
        np.append(turn[bends], np.full(is_first.sum(), np.pi)),
    )
