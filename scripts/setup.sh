#!/bin/sh
# Installs what `make demo` or `make test` needs and is not there yet.
set -eu
cd "$(dirname "$0")/.."
PYTHON=${PYTHON:-python3}
R_PACKAGES="r-base-core r-cran-spatstat r-cran-processx"
R_TEST_PACKAGES="r-cran-generics r-cran-mgcv r-cran-sf r-cran-terra"

apt_install() {
    command -v apt-get >/dev/null || return 1
    as_root=
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || return 1
        as_root=sudo
    fi
    echo "Installing with apt: $*"
    $as_root apt-get update -qq &&
        $as_root env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Prints the extra whose rpy2 suits this R, or nothing if R or spatstat is missing.
r_extra() {
    command -v Rscript >/dev/null || return 0
    Rscript scripts/r_extra.R 2>/dev/null || true
}

if [ -z "$(r_extra)" ]; then
    # shellcheck disable=SC2086
    apt_install $R_PACKAGES || true
fi
# Only an older spatstat needs RandomFields, and a newer Debian does not have it.
if [ -n "$(r_extra)" ] && ! Rscript scripts/r_has.R lgcp; then
    apt_install r-cran-randomfields || true
fi
if [ "$1" = test ] && [ -n "$(r_extra)" ] && ! Rscript scripts/r_has.R processx generics mgcv sf terra; then
    # shellcheck disable=SC2086
    apt_install r-cran-processx $R_TEST_PACKAGES || true
fi
if [ "$1" = test ] && ! command -v chromium >/dev/null; then
    apt_install chromium || true
fi
extra=$(r_extra)
if [ -z "$extra" ]; then
    echo "R with spatstat could not be installed, so the parts that need it are left out."
    echo "  Debian or Ubuntu:  sudo apt-get install --no-install-recommends $R_PACKAGES"
    echo "  Elsewhere:         get R from https://cran.r-project.org, then install.packages(\"spatstat\")"
fi

if ! [ -x .venv/bin/pip ]; then
    "$PYTHON" -c "import ensurepip" 2>/dev/null || apt_install python3 python3-venv || true
    if ! "$PYTHON" -c "import ensurepip, sys; sys.exit(sys.version_info < (3, 11))"; then
        echo "pyvare needs Python 3.11 or later, with venv. Name one, as in: PYTHON=python3.12 make $1" >&2
        exit 1
    fi
    echo "Creating the virtual environment .venv"
    "$PYTHON" -m venv .venv
fi

[ "$1" = test ] && extras=test || extras=plot
extras=$extras${extra:+,$extra}
stamp=".venv/installed-$extras-$(cksum <pyproject.toml | cut -d' ' -f1)"
if ! [ -e "$stamp" ]; then
    echo "Installing into .venv with pip: pyvare[$extras]"
    .venv/bin/pip install -q --disable-pip-version-check -e ".[$extras]"
    touch "$stamp"
fi
