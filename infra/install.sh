#!/usr/bin/env bash
# Usage: infra/install.sh VENV PIP_ARGUMENT...
# Installs the pinned versions into VENV, which it creates with $PYTHON if need be.
# It uses uv where that can be had, and pip otherwise or if INSTALLER=pip.
set -euo pipefail
venv=$1 && shift
python=$venv/bin/python base=${PYTHON:-python3}
options=(install --quiet --constraint constraints.txt)
pip=("$python" -m pip --disable-pip-version-check "${options[@]}")

if [ ! -x "$venv/bin/pip" ]; then
    "$base" -c 'import sys
sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; pass PYTHON=...")'
    # Debian's Python lacks ensurepip unless python3-venv is installed.
    "$base" -m venv "$venv" || "$base" -m pip --python "$python" install --quiet pip
fi

if [ "${INSTALLER:-uv}" = uv ]; then
    PATH=$PATH:$venv/bin:.venv/bin
    command -v uv >/dev/null || "${pip[@]}" --only-binary uv uv >/dev/null 2>&1 || true
    # uv reads none of pip's settings, so it can fail behind a mirror that pip knows.
    command -v uv >/dev/null && uv pip "${options[@]}" --python "$python" "$@" && exit
    echo "Installing with pip, which takes longer" >&2
fi
"${pip[@]}" "$@"
