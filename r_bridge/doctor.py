"""Whether R, spatstat and rpy2 are there and suit each other, found without embedding R."""

import contextlib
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
    """One of R's programs, found as rpy2 finds R: by R_HOME, the path, or Windows' registry."""
    home = os.environ.get("R_HOME")
    if not home and (on_path := shutil.which(name)):
        return on_path
    home = home or _registered_home()
    return shutil.which(name, path=os.path.join(home, "bin")) if home else None


def _registered_home() -> str | None:
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with contextlib.suppress(OSError), winreg.OpenKey(hive, r"Software\R-core\R") as key:
                return winreg.QueryValueEx(key, "InstallPath")[0]
    return None


def _quoted(word: str) -> str:
    """In double quotes where they are safe, since cmd.exe knows no others."""
    if sys.platform != "win32" and re.search(r'["$`\\!]', word):
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w./\\:=-]+", word) else f'"{word}"'


def examine(for_package: bool = False) -> list[Finding]:
    """What the bridge needs, and `for_package` also what the R package needs."""
    versions = _r_versions()
    if not versions:
        remedy = (
            f"On Debian or Ubuntu run `{_APT} r-base-core r-cran-spatstat r-cran-randomfields`; "
            "elsewhere get R from https://cran.r-project.org, and put it on PATH or set R_HOME."
        )
        return [Finding("R", "not found", remedy)]
    findings = [Finding("R", versions["R"]), _spatstat(versions), _rpy2(versions["R"])]
    if for_package and versions["processx"] == "none":
        findings.append(Finding("processx", "not found", _installing("processx")))
    return findings


def _installing(package: str) -> str:
    return f'Run `{_APT} r-cran-{package}`, or in R `install.packages("{package}")`.'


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
        return Finding("spatstat", "not found", _installing("spatstat"))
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
    pip = f"{_quoted(sys.executable)} -m pip"
    install = f"{pip} install {_quoted(_LEGACY_RPY2 if is_old else _CURRENT_RPY2)}"
    version, core = _installed("rpy2"), _installed("rpy2-rinterface")
    if version is None:
        return Finding("rpy2", "not found", f"Run `{install}`.")
    if is_old and (_numbers(version) >= (3, 6, 7) or _numbers(core or "0") >= (3, 6, 6)):
        remedy = f"Run `{pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && {install}`."
        return Finding("rpy2", f"{version}, which needs R 4.5 or later", remedy)
    return Finding("rpy2", version)
