from pathlib import Path

import hypothesis
import pytest

import r_bridge

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def r():
    """The functions of helpers.R, with spatstat in reach but not attached."""
    r_bridge.dataset("cells")
    from rpy2 import robjects

    base = robjects.baseenv
    helpers = base["new.env"](parent=base["asNamespace"]("spatstat.model"))
    base["sys.source"](str(Path(__file__).with_name("helpers.R")), envir=helpers)
    return helpers


@pytest.fixture(scope="session")
def bei():
    return r_bridge.dataset("bei"), "elev + grad", r_bridge.dataset("bei.extra")
