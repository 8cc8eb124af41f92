"""The rule for filling gaps, across the words of 64 pixels in which it is worked out."""

import numpy as np
import pytest
from scipy import ndimage

import pyvare
from pyvare.integration.covariates import Covariates


@pytest.mark.parametrize("columns", [63, 64, 65, 200])
def test_against_filters(columns):
    random, x, y = np.random.default_rng(columns), np.arange(columns), np.arange(40)
    inside = ndimage.uniform_filter(random.random((40, columns)), 9) > 0.48
    window = pyvare.Mask(pyvare.Raster(inside, x, y))
    known = [ndimage.binary_erosion(inside) & (random.random(inside.shape) > p) for p in (0, 0.05)]
    rasters = {
        k: pyvare.Raster(np.where(own, 1.0, np.nan), x, y)
        for k, own in zip("ab", known, strict=True)
    }
    gaps = Covariates(rasters, window).gaps

    def grown(marked):
        return ndimage.maximum_filter(marked, 5)

    at_edge = np.pad(~inside[1:-1, 1:-1], 1, constant_values=True)
    lost = [grown(inside & ~own & ~(grown(own) & grown(at_edge))) & ~own for own in known]
    np.testing.assert_array_equal(gaps.usable[0].values[inside], ~(lost[0] | lost[1])[inside])
    for findings, own, gone in zip(gaps.findings.values(), known, lost, strict=True):
        assert (findings.filled, findings.lost) == (
            (inside & ~own & ~gone).sum(),
            (inside & gone).sum(),
        )
