#!/bin/sh
# Creates the virtual environment .venv, and passes its arguments to `pip install` there.
# cyipopt compiles against the Ipopt library, so that is installed first if it is missing.
# The variable PYTHON selects the interpreter, which is python3 by default.
set -eu
cd "$(dirname "$0")"
python=${PYTHON:-python3}

can_link_ipopt() {
  flags=$(pkg-config --libs ipopt 2>/dev/null) || return 1
  # shellcheck disable=SC2086 # flags holds several arguments
  echo 'int main(void) { return 0; }' | ${CC:-cc} -x c - -o /dev/null $flags 2>/dev/null
}

install_ipopt() {
  if command -v apt-get >/dev/null; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq coinor-libipopt-dev libblas-dev liblapack-dev pkg-config g++
  elif command -v brew >/dev/null; then
    brew install ipopt pkg-config
  elif [ -n "${CONDA_PREFIX:-}" ]; then
    "${CONDA_EXE:-${MAMBA_EXE:-conda}}" install -y -c conda-forge ipopt pkg-config
  else
    echo "Found none of apt-get, brew and conda. Install Ipopt as docs/install.md describes." >&2
    exit 1
  fi
}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 14))'; then
  echo "tcpmodel needs Python 3.14 or later, and $python is not. Set PYTHON to one that is." >&2
  exit 1
fi
if ! can_link_ipopt; then
  echo "Installing the Ipopt library." >&2
  install_ipopt
fi
"$python" -m venv .venv
.venv/bin/pip install -q "$@"
