"""The compiled twin of `Segments.feet`, in the plane."""

import numpy as np
from numba import njit, types

from pyvare.compute.compiled.caching import cached
from pyvare.compute.compiled.screening_kernels import POINTS

_TABLE, _NUMBERS, _VALUES = types.float64[:, ::1], types.intp[::1], types.float64[::1]
_FINITE = {"nnan", "ninf", "nsz"}
_inlined = njit(nogil=True, inline="always")


@_inlined
def _to_box(boxes: np.ndarray, box: int, x: float, y: float) -> float:
    """The squared distance, a little less so that rounding hides no segment."""
    k = np.uintp(box)
    dx = max(boxes[k, 0] - x, x - boxes[k, 2], 0.0)
    dy = max(boxes[k, 1] - y, y - boxes[k, 3], 0.0)
    return (dx * dx + dy * dy) * (1 - 1e-9)


@_inlined
def _to_segment(segments: np.ndarray, row: int, x: float, y: float) -> tuple[float, float]:
    """The squared distance, and how far along the segment its nearest place lies."""
    k = np.uintp(row)
    dx, dy, run, rise = x - segments[k, 0], y - segments[k, 1], segments[k, 2], segments[k, 3]
    along = min(max((dx * run + dy * rise) * segments[k, 4], 0.0), 1.0)
    return (dx - along * run) ** 2 + (dy - along * rise) ** 2, along


@cached(types.void(_TABLE, _TABLE, POINTS, _NUMBERS, _VALUES, _VALUES), fastmath=_FINITE)
def feet(
    segments: np.ndarray,
    boxes: np.ndarray,
    points: np.ndarray,
    nearest: np.ndarray,
    along: np.ndarray,
    distance: np.ndarray,
) -> None:
    """Fill the last three. Of equally near segments, the first counts.

    A row of `segments` has a start, a change and 1 / length². Box k holds boxes 2k and 2k + 1, and
    the later half of the `boxes` share out the segments in their order.
    """
    leaves = len(boxes) // 2
    each, best = len(segments) // leaves, 0
    waiting, gaps = np.empty(64, np.intp), np.empty(64)
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        # The last point's segment is often this one's too, and rules out most boxes.
        least, foot = _to_segment(segments, best, x, y)
        waiting[0], gaps[0], count = 1, 0.0, 1
        while count:
            count -= 1
            box, gap = waiting[count], gaps[count]
            while box < leaves and gap <= least:
                # The nearer half comes first, and the other waits if it may still matter.
                first, second = _to_box(boxes, 2 * box, x, y), _to_box(boxes, 2 * box + 1, x, y)
                waiting[count], gaps[count] = 2 * box + (first <= second), max(first, second)
                box, gap = 2 * box + (first > second), min(first, second)
                count += max(first, second) <= least
            if gap <= least:
                for k in range((box - leaves) * each, (box - leaves + 1) * each):
                    squared, place = _to_segment(segments, k, x, y)
                    if squared < least or (squared == least and k < best):
                        least, foot, best = squared, place, k
        nearest[i], along[i], distance[i] = best, foot, np.sqrt(least)
