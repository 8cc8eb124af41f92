import numpy as np
import pytest

from pyvare.integration.stray_codes import stray_code_among


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([20, 80, -666666666, np.nan], -666666666),
        ([20_000, 80_000, -99], -99),
        ([20, 80, -99, -999], -999),
        ([1, 40, 999], 999),
        (np.array([-5, 30, -999.9], np.float32), -999.9),
        ([1, 2, -3.4e38], -3.4e38),
        ([10, 600, 999], None),
        ([-90, 40, -99], None),
        ([0, 1], None),
        ([np.nan], None),
    ],
)
def test_codes_are_told_from_honest_extremes(values, code):
    assert stray_code_among(np.asarray(values)) == code
