"""Whether one model is a special case of another, judged by their values and not their spelling."""

from __future__ import annotations

import functools

import numpy as np
from scipy import linalg

from pyvare.compute.places import Labels, Places, joined
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.integration.joint import PATTERN
from pyvare.model.rows import Reader
from pyvare.model.tables import unheld
from pyvare.model.values import TIME, TYPE

# A standard term is about 1 in size, so this is the share of it that may be left unexplained.
_TOLERANCE = 1e-4


def constraints(
    small: Dataset, small_terms: StandardTerms, large: Dataset, large_terms: StandardTerms
) -> np.ndarray | None:
    """The matrix C for which the small model is the large one with C t = 0; None if there is none.

    With the standard terms z of the large model and w of the small, the models are nested if
    w = M z for some matrix M. The small one then allows just the coefficients t = Mᵀs, so the rows
    of C span the null space of M.
    """
    places = _telling_points(large)
    carried = [] if small.parts else unheld(small.domain.covariates.given)
    if small.model.offset is not large.model.offset or not set(carried) <= set(places.labels):
        return None
    small_rows = small.reader(small_terms.standardisation)(places)
    large_rows = large.reader(large_terms.standardisation)(places)
    if not np.allclose(small_rows.own_offset(), large_rows.own_offset()):
        return None
    w, z = small_terms.at(small_rows), large_terms.at(large_rows)
    mixture = linalg.lstsq(z.T, w.T, 1e-9, lapack_driver="gelsy")[0].T
    unexplained = np.linalg.norm(w - mixture @ z, axis=1)
    if (unexplained > _TOLERANCE * np.linalg.norm(w, axis=1)).any():
        return None
    return linalg.null_space(mixture, 1e-9).T


def _telling_points(dataset: Dataset) -> Places:
    """A sample of the points that has enough from every type and level to show its terms."""
    model = dataset.model
    task = functools.partial(_from_each_group, dataset.reader(), model.strata)
    places = joined([dataset.sample, *dataset.points.map(task).collect()])
    # Another model's zones may differ from these, though they have the same name.
    labels: Labels = {
        k: v for k, v in places.labels.items() if k in (TYPE, TIME, PATTERN) or isinstance(k, str)
    }
    return Places(places.points, labels)


def _from_each_group(reader: Reader, strata: int, places: Places) -> Places:
    group = reader(places).group(strata)
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    shares = np.linspace(0, 1, 2 * reader.base_size + 2, endpoint=False)
    ranks = (np.cumsum(sizes) - sizes)[:, None] + (sizes[:, None] * shares).astype(np.intp)
    return places.take(order[np.unique(ranks[sizes > 0])])
