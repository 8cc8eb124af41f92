"""The cells of the reweighted test: exact areas, and the mean of each term, for each type."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.graph import ZERO
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.integration import lattice, rules, survey
from pyvare.integration.binned import BinSums
from pyvare.integration.bins import Bins, even_bins
from pyvare.integration.rules import Nodes, Rule
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader
from pyvare.model.values import TYPE

_ALL_PIXELS_UP_TO = 2**20


class Cells(NamedTuple):
    """A cell is a bin for one type. `terms` are standard, and the `area` has intensity above 0."""

    bins: Bins
    terms: np.ndarray
    offset: np.ndarray
    area: np.ndarray


def cell_of(bins: Bins, places: Places) -> np.ndarray:
    slot = bins.of(places)
    return slot + bins.size * places.labels[TYPE] if TYPE in places.labels else slot


def cells_for(dataset: Dataset, standard: StandardTerms, counts: Sequence[int]) -> Cells:
    """For about `counts` bins along the axes: the means ∫z / area and ∫offset / area in each."""
    model, total = dataset.model, math.prod(counts)
    limits.check("The number of cells", total, limits.CELLS, "Use fewer cells.")
    size = 8 * total * model.type_count * (3 * standard.size + 5 * len(model.base) + 12)
    limits.check_memory("The table of cells", size, "Use fewer cells.")
    bins = even_bins(dataset.domain, counts)
    reader = dataset.reader(standard.standardisation, dataset.compiled)
    flat = standard.intensity(np.zeros(standard.size))
    by_type = _rule(dataset, bins).blocks.reduce(functools.partial(_sums, reader, flat, bins))
    # The offset and the area are summed as two more terms.
    _, strata, base, terms = standard.loadings.shape
    loadings = np.zeros((model.type_count, strata, base + 1, terms + 2))
    loadings[:, :, :base, :terms] = standard.loadings
    loadings[:, :, base, terms] = loadings[:, :, 0, terms + 1] = 1
    sums = np.hstack(
        [own.mixed(mix, bins.size) for own, mix in zip(by_type, loadings, strict=True)]
    )
    means, area = sums[:-1], sums[-1].copy()
    means /= np.maximum(area, 1e-300)
    return Cells(bins, means[:terms], means[terms], area)


def _rule(dataset: Dataset, bins: Bins) -> Rule:
    domain, model = dataset.domain, dataset.model
    is_plain = not domain.is_masked and model.offset is ZERO and model.strata == 1
    if is_plain and lattice.cell_count(domain.breaks) > _ALL_PIXELS_UP_TO:
        # Only the areas must be exact, so the work need not grow with the raster.
        return rules.lattice_rule(domain, domain.cover(bins.edges), 2)
    edges = domain.breaks
    if domain.pixels is not None and not survey.is_affordable(domain):
        edges = domain.breaks_of([domain.pixels])
    is_smooth = (
        not domain.is_pixelwise(model.nodes) and domain.dimension <= survey.LATTICE_DIMENSIONS
    )
    return rules.lattice_rule(
        domain, domain.cover(lattice.overlaid(edges, bins.edges)), 1 + is_smooth
    )


def _sums(reader: Reader, flat: Intensity, bins: Bins, nodes: Nodes) -> tuple[BinSums, ...]:
    rows, strata = reader(nodes.places), flat.table.shape[1]
    key, by_type = bins.of(nodes.places) * strata + rows.group(strata), []
    for offset in flat.logs(rows):
        is_live = offset > -np.inf
        values = np.vstack([rows.base, np.where(is_live, offset, 0)]) * (nodes.weights * is_live)
        by_type.append(BinSums.of(key, bins.size * strata, values))
    return tuple(by_type)
