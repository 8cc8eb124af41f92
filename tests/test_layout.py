import ast
import zipfile

import pyvare
from pyvare import interop
from tests import support


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


def test_the_bridge_imports_only_public_names():
    public = {"pyvare", "pyvare.interop", *(f"pyvare.{name}" for name in pyvare.__all__)}
    public |= {f"pyvare.interop.{name}" for name in interop.__all__}
    used = {name for path in support.ROOT.glob("r_bridge/**/*.py") for name in _imports(path)}
    assert {name for name in used if name.startswith("pyvare")} <= public


def test_the_wheel_is_typed_and_holds_the_r_code(tmp_path):
    run = support.python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path)
    assert run.returncode == 0, run.stderr
    names = set(zipfile.ZipFile(*tmp_path.glob("*.whl")).namelist())
    assert {
        "pyvare/py.typed",
        "r_bridge/py.typed",
        "r_bridge/R/fitting.R",
        "r_bridge/rpackage/NAMESPACE",
    } <= names
    assert not any(name.startswith(("validation", "tests")) for name in names)
