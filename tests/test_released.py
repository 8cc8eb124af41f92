"""A program written against a release keeps working.

released.json is the interface of the latest release. That passed these tests against the record
of the release before it, so it includes every earlier one.
"""

import json

import pytest

import pyvare
from tests import interface, support

RELEASED = json.loads((support.ROOT / "tests" / "released.json").read_text())
NOW = interface.describe()


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_call_is_still_valid(name):
    then, now = RELEASED["names"][name], NOW["names"][name]
    positional = [item for item in then if item[1] != "KEYWORD_ONLY"]
    assert [item[:2] for item in now[: len(positional)]] == [item[:2] for item in positional]
    defaults = {parameter: default for parameter, _, default in now}
    for parameter, _, default in then:
        assert defaults.pop(parameter) == default or default is None
    assert None not in defaults.values(), "a new parameter needs a default"


@pytest.mark.parametrize("estimator", [pyvare.vare, pyvare.mcle])
def test_errors_are_still_of_the_poisson_kind_by_default(estimator):
    """The first release had kind="poisson" where the record has None."""
    fit = estimator(support.waves(), "x")
    assert fit.se("cluster")["x"] > 2 * fit.se("poisson")["x"]
    for method in (fit.se, fit.vcov, fit.tidy, fit.confint):
        assert method().equals(method(kind="poisson"))


def test_released_flags_remain():
    assert set(RELEASED["flags"]) <= set(NOW["flags"])
