#!/bin/sh
# Runs the tests that need R on conda-forge's current R, spatstat and rpy2.
# The environment is kept. Remove it to get the versions of the day.
set -eu
cd "$(dirname "$0")/.."
ROOT=${CURRENT_R:-${XDG_CACHE_HOME:-$HOME/.cache}/pyvare/current-r}
command -v micromamba >/dev/null || { echo "This needs micromamba." >&2; exit 1; }
[ -x "$ROOT/bin/R" ] || micromamba create -y -q -p "$ROOT" -c conda-forge python pip rpy2 \
    "r-base>=4.5" r-spatstat r-processx r-generics r-mgcv r-sf r-terra
micromamba run -p "$ROOT" env -u R_HOME CI=true PROJ_NETWORK=OFF OPENBLAS_NUM_THREADS=1 sh -euc '
    python -m pip install -q --disable-pip-version-check -e ".[test,r]"
    python -m r_bridge doctor
    python -m pytest -q -n auto --maxprocesses 4 tests/r_bridge r_bridge'
