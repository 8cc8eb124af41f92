#!/bin/sh
# Runs the tests that need R on current R, spatstat and rpy2, in a Debian sid root. Needs root.
# The root is kept. Remove it to get the versions of the day.
set -eu
cd "$(dirname "$0")/.."
ROOT=${SID_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/pyvare/sid}
if ! [ -x "$ROOT/usr/bin/apt-get" ]; then
    command -v debootstrap >/dev/null || { echo "Run: apt-get install debootstrap" >&2; exit 1; }
    mkdir -p "$ROOT"
    debootstrap --variant=minbase sid "$ROOT"
fi
# The root reaches the network as this system does.
cp /etc/resolv.conf /etc/hosts "$ROOT/etc/"
cp /etc/ssl/certs/ca-certificates.crt "$ROOT/etc/host-certificates.crt"
mkdir -p "$ROOT/pyvare"
find "$ROOT/pyvare" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -r {} +
git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -x -C "$ROOT/pyvare"

# The mounts are private, and end with the tests.
unshare --mount --fork --mount-proc="$ROOT/proc" chroot "$ROOT" /usr/bin/env -i \
    PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 CI=true DEBIAN_FRONTEND=noninteractive \
    PIP_CERT=/etc/host-certificates.crt sh -euc '
        tools="python3-venv python3-dev r-base-dev libffi-dev"
        if ! dpkg -s $tools >/dev/null 2>&1; then
            apt-get update -qq
            apt-get install -y -qq --no-install-recommends $tools
        fi
        cd /pyvare
        sh scripts/setup.sh test
        .venv/bin/python -m r_bridge doctor
        .venv/bin/pytest -q -n auto --maxprocesses 4 tests/r_bridge r_bridge'
