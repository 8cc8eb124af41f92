"""The field's lattice, which follows the domain's shape and the field's range."""

from __future__ import annotations

import math

import numpy as np

from pyvare import limits
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError
from pyvare.integration import bins
from pyvare.integration.tents import tents_over
from pyvare.model.field import Lattice, strides_of
from pyvare.model.smooths import FieldTerm

# A lattice is made with 5 steps to the range, and is kept while the range stays near that.
STEPS_PER_RANGE, FEWEST_STEPS, _MOST_STEPS = 5, 3.6, 10
# Cells in the window, unless the user gives k.
_FIRST_CELLS, _MOST_CELLS = 600, 6000
_FEWEST_ALONG, _BACKGROUND_PER_CELL = 20, 20
_LEAST_MARGIN, _WIDEST_MARGIN = 4, 12


class Lattices:
    """Those that a field may have. Their steps are distances, in metres on the globe."""

    def __init__(self, dataset: Dataset, term: FieldTerm) -> None:
        """A step of √(area / m) gives m cells. The steps are bounded so, or fixed by k."""
        self._domain = domain = dataset.domain
        if domain.dimension != 2:
            raise InputError(
                f"s(x, y) needs two dimensions, and this pattern has {domain.dimension}. Use a "
                "smooth of each coordinate."
            )
        self._copies = dataset.model.type_count if term.is_by_type else 1
        self._columns, sides = len(dataset.model.columns.names), bins.sides(domain)
        share = min(domain.window.volume / float((domain.upper - domain.lower).prod()), 1)
        area, most = share * float(sides.prod()), max(_MOST_CELLS / self._copies, _MOST_CELLS / 4)
        if domain.background is not None and not domain.has_subjects:
            most = min(most, len(domain.background) / _BACKGROUND_PER_CELL)
        self._area, self.longest_side = area, float(sides.max())
        # In a thin window the cells that it cuts outnumber those that its area asks for.
        self._finest = max(math.sqrt(area / most), self.longest_side / most)
        self._coarsest = max(self.longest_side / _FEWEST_ALONG, self._finest)
        if term.k is not None:
            self._check(term.k, math.sqrt(term.k * sides.min() / sides.max()))
            self._finest = self._coarsest = max(
                math.sqrt(area / term.k), self.longest_side / term.k
            )
        self.first_range = term.range or STEPS_PER_RANGE * max(
            math.sqrt(area / _FIRST_CELLS), self.longest_side / _FIRST_CELLS
        )

    def cells(self, step: float) -> int:
        """About how many lie in the window."""
        return round(self._area / step**2)

    def step_for(self, range: float) -> float:
        return float(np.clip(range / STEPS_PER_RANGE, self._finest, self._coarsest))

    def suits(self, range: float, step: float, may_coarsen: bool) -> bool:
        """Whether a lattice of this step will do, or is nearly the best that is allowed."""
        wanted = self.step_for(range)
        is_coarse = range < FEWEST_STEPS * step and wanted < 0.9 * step
        is_fine = range > _MOST_STEPS * step and wanted > 1.2 * step
        return not is_coarse and not (is_fine and may_coarsen)

    def lattice_for(self, range: float) -> Lattice:
        """The cells that the window touches, and a margin of about one range.

        Without the margin the field's variance would be too large along the window's edge.
        """
        step = self.step_for(range)
        margin = int(np.clip(round(range / step), _LEAST_MARGIN, _WIDEST_MARGIN))
        x, y = tents_over(self._domain, step, margin).peaks
        touched = bins.Bins(self._domain, [own.centres[margin:-margin] for own in (x, y)], None)
        row, column = np.divmod(touched.cells, touched.shape[0])
        across, up = strides_of((x, y))
        keys = (column + margin) * across + (row + margin) * up
        for stride in (across, up):
            keys = np.unique(keys[:, None] + stride * np.arange(-margin, margin + 1))
        self._check(len(keys), np.bincount(keys // max(across, up)).max())
        return Lattice((x, y), keys, self._copies)

    def _check(self, cells: float, in_a_row: float) -> None:
        """The sums by cell are held, and about five factors with a band of two rows each."""
        remedy, nodes = "Give s(x, y) a smaller k.", cells * self._copies
        limits.check("The number of the field's nodes", nodes, limits.FIELD_NODES, remedy)
        size = 8 * nodes * (10 * in_a_row + 16 * self._columns + 200)
        limits.check_memory("The field", size, remedy)
