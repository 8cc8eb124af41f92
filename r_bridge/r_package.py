"""The Python side of the R package: installing it, and serving one of its first release."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import pyvare
from pyvare import interop
from r_bridge import doctor
from r_bridge.worker.fits import option

SOURCE = Path(__file__).parent / "rpackage"


def install(library: str | None) -> int:
    """Install the R package, which then calls this Python."""
    rscript = doctor.find_program("Rscript")
    faults = [
        str(finding)
        for finding in doctor.examine(for_package=True)
        if finding.subject != "rpy2" and finding.state == "not found"
    ]
    if rscript is None or faults:
        raise pyvare.MissingDependencyError(" ".join(faults))
    with tempfile.TemporaryDirectory() as folder:
        package = Path(shutil.copytree(SOURCE, Path(folder) / "pyvare"))
        (package / "inst").mkdir()
        (package / "inst" / "python").write_text(sys.executable + "\n", encoding="utf-8")
        command = [
            rscript,
            str(doctor.R_CODE / "install.R"),
            str(package),
            *filter(None, [library]),
        ]
        return subprocess.call(command, stdin=subprocess.DEVNULL)


def answer(request_path: str, reply_path: str) -> None:
    """Fit what an .rds file asks for, and write the reply as another.

    An R package that has no worker calls this. It stays installed when Python's is upgraded.
    """
    with interop.silenced() as heard:
        reply = _reply(pyvare.read_r(request_path))
    import rdata

    rdata.write_rds(reply_path, reply | {"warnings": list(heard)})


def _reply(request: dict[str, Any]) -> dict[str, Any]:
    """All the figures of a fit at once, since that package cannot ask for more."""
    options = {name: option(name, value) for name, value in (request["options"] or {}).items()}
    estimator: Any = pyvare.mcle if request["method"] == "mcle" else pyvare.vare
    fit = estimator(request["pattern"], request["formula"], request["data"] or None, **options)
    summary = fit.summary()
    reply = {
        "terms": fit.coef().index.tolist(),
        "coef": fit.coef().to_numpy(),
        "summary": str(summary),
    }
    reply["poisson"] = fit.vcov().to_numpy()
    if "se (cluster)" in summary.table:
        reply |= {
            "cluster": fit.vcov("cluster").to_numpy(),
            "freedom": fit.tidy("cluster")["df"].to_numpy(),
        }
        if fit.pattern.dimension == 2:
            image = fit.predict()
            reply["image"] = {"v": np.asarray(image.values), "extent": np.array(image.extent)}
    return reply
