import os
import re
import shutil
import subprocess

import pytest

import pyvare
from tests import support

NAME = "<img src=x onerror=document.title=1> $a_$"


def test_a_browser_shows_the_report_with_names_as_text(tmp_path):
    browser = shutil.which("chromium")
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the path.")
    fit = pyvare.vare(support.thomas(0), f"`{NAME}`", {NAME: support.raster(lambda x, y: x)})
    pyvare.write_report(fit, tmp_path / "fit.html")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}/profile"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--dump-dom", (tmp_path / "fit.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<h1>Intensity ~ `&lt;img src=x" in page
    assert set(re.findall(r'<img [^"]*"[^"]*" src="(.{10})', page)) == {"data:image"}
    assert "<img src=x" not in re.sub(r'alt="[^"]*"', "", page)
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "What was found",
        "Doubts",
        "Effects",
        "Maps",
        "Checks",
        "Methods",
    ]
    assert "The points are clustered" in page
    assert "Not available" not in page
