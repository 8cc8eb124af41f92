#!/bin/sh
# Runs the tests that need no R, with every dependency at the oldest version that is declared.
set -eu
cd "$(dirname "$0")/.."
VENV=.venv-oldest
[ -x $VENV/bin/pip ] || "${PYTHON:-python3}" -m venv $VENV
sed '/^docs = /,$d' pyproject.toml | grep -oE '"[a-z]+(\[[a-z,]+\])?>=[0-9.]+"' |
    sed -E 's/"//g; s/\[.*\]//; s/>=/==/' | grep -vE '^(rpy2|hatchling)=' | sort -u >$VENV/oldest.txt
$VENV/bin/pip install -q --disable-pip-version-check -c $VENV/oldest.txt -e ".[test]"
OPENBLAS_NUM_THREADS=1 $VENV/bin/pytest -q -n auto --maxprocesses 4 -m "not r" tests pyvare
