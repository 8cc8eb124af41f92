"""The manual's examples run, and print what it says that they print."""

import re
import shlex

import geopandas
import pandas as pd
import pytest
from matplotlib import pyplot

import pyvare
import r_bridge
from pyvare import interop
from pyvare.cli.main import main
from pyvare.model.translation import FUNCTIONS
from tests import support

PAGES = [support.ROOT / "README.md", *sorted(support.ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


@pytest.mark.r
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("default::pyvare.PyvareWarning")
def test_examples(page, bei, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    trees, _, terrain = bei
    pd.DataFrame(trees.coords, columns=["x", "y"]).to_csv("trees.csv", index=False)
    geopandas.GeoSeries([trees.window.shape], crs=32617).to_file("plot.gpkg")
    for name, raster in terrain.items():
        pyvare.write_raster(raster, f"{name}.tif")
    names, text = {}, page.read_text()
    for code, output in EXAMPLE.findall(text):
        exec(code, names)
        printed = capsys.readouterr().out
        assert not output or printed == output
    for command in re.findall(r"pyvare (fit \w+\.\w+ [^`]*)", text):
        assert main(shlex.split(command.replace("\\\n", ""))) == 0
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_page_on_formulas_has_every_function():
    words = re.findall(r"[\w.]+", (support.ROOT / "docs" / "formulas.md").read_text())
    assert set(FUNCTIONS) <= set(words)


@pytest.mark.parametrize("module", [pyvare, interop, r_bridge], ids=lambda module: module.__name__)
def test_every_public_name_has_an_example(module):
    names = set(module.__all__) - {"__version__", "converter"}
    assert [name for name in names if "Examples\n" not in getattr(module, name).__doc__] == []


def test_the_reference_has_every_public_name_once():
    listed = re.findall(r"auto\w+:: pyvare\.(\w+)", (support.ROOT / "docs" / "api.md").read_text())
    assert sorted(listed) == sorted({*pyvare.__all__, "interop"} - {"__version__"})
