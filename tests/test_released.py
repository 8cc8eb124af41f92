"""A program written against a release keeps working."""

import json

import pytest

from tests import interface, support

RELEASED = json.loads((support.ROOT / "tests" / "released.json").read_text())
NOW = interface.describe()


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_call_is_still_valid(name):
    then, now = RELEASED["names"][name], NOW["names"][name]
    positional = [item for item in then if item[1] != "KEYWORD_ONLY"]
    assert [item[0] for item in now[: len(positional)]] == [item[0] for item in positional]
    defaults = {parameter: default for parameter, _, default in now}
    for parameter, _, default in then:
        assert defaults.pop(parameter) == default or default is None
    assert None not in defaults.values(), "a new parameter needs a default"


def test_released_flags_remain():
    assert set(RELEASED["flags"]) <= set(NOW["flags"])
