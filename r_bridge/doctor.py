"""Whether R, spatstat and rpy2 are there and suit each other, found without embedding R."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

R_CODE = Path(__file__).parent / "R"
_APT = "sudo apt-get install --no-install-recommends"
_LEGACY_RPY2, _CURRENT_RPY2 = "rpy2==3.5.17", "rpy2>=3.6.7"


class Finding(NamedTuple):
    """`remedy` is None where all is well."""

    subject: str
    state: str
    remedy: str | None = None

    def __str__(self) -> str:
        return f"{self.subject}: {self.state}" + (f". {self.remedy}" if self.remedy else "")


def find_program(name: str) -> str | None:
    """One of R's programs, from R_HOME if that is set, as rpy2 does."""
    home = os.environ.get("R_HOME")
    return shutil.which(name, path=os.path.join(home, "bin") if home else None)


def examine() -> list[Finding]:
    versions = _r_versions()
    if not versions:
        remedy = (
            f"On Debian or Ubuntu run `{_APT} r-base-core r-cran-spatstat r-cran-randomfields`; "
            "elsewhere get R from https://cran.r-project.org, and put it on PATH or set R_HOME."
        )
        return [Finding("R", "not found", remedy)]
    return [Finding("R", versions["R"]), _spatstat(versions), _rpy2(versions["R"])]


def _r_versions() -> dict[str, str]:
    rscript = find_program("Rscript")
    if rscript is None:
        return {}
    run = subprocess.run(
        [rscript, str(R_CODE / "doctor.R")],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    versions = dict(re.findall(r"^(\S+) (\S+) $", run.stdout, re.MULTILINE))
    return versions if "R" in versions else {}


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def _spatstat(versions: dict[str, str]) -> Finding:
    if "none" in (versions[f"spatstat.{part}"] for part in ("model", "random", "data")):
        remedy = f"Run `{_APT} r-cran-spatstat`, or `Rscript -e 'install.packages(\"spatstat\")'`."
        return Finding("spatstat", "not found", remedy)
    state = f"spatstat.model {versions['spatstat.model']}"
    if _numbers(versions["spatstat.random"]) < (3, 2) and versions["RandomFields"] == "none":
        remedy = f"Run `{_APT} r-cran-randomfields`."
        return Finding("spatstat", f"{state}, which needs RandomFields for an LGCP", remedy)
    return Finding("spatstat", state)


def _installed(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _rpy2(r_version: str) -> Finding:
    is_old = _numbers(r_version) < (4, 5)
    pip = f"{shlex.quote(sys.executable)} -m pip"
    install = f"{pip} install {shlex.quote(_LEGACY_RPY2 if is_old else _CURRENT_RPY2)}"
    version, core = _installed("rpy2"), _installed("rpy2-rinterface")
    if version is None:
        return Finding("rpy2", "not found", f"Run `{install}`.")
    if is_old and (_numbers(version) >= (3, 6, 7) or _numbers(core or "0") >= (3, 6, 6)):
        remedy = f"Run `{pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && {install}`."
        return Finding("rpy2", f"{version}, which needs R 4.5 or later", remedy)
    return Finding("rpy2", version)
