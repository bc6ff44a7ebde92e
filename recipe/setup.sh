# shellcheck shell=bash
# Defines `pyvot`, and on first use makes a virtual environment with the pinned dependencies.
# To use an installation of your own instead, set PYVOT_PYTHON to its interpreter.

pyvot_root=$(CDPATH='' cd -P -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)

pyvot() { "$PYVOT_PYTHON" -P -m pyvot "$@"; }

fail() {
  echo "error: $*" >&2
  exit 1
}

install_package() {
  local log=$pyvot_root/.venv/install.log
  [[ $PYVOT_PYTHON == "$pyvot_root/.venv/"* ]] ||
    fail "This run needs $1. Install it with: $PYVOT_PYTHON -m pip install $1"
  echo "Installing ${*: -1} into $pyvot_root/.venv. This is done once, and logged in install.log there." >&2
  if ! (cd "$pyvot_root" && "$PYVOT_PYTHON" -m pip install -c constraints.txt "$@") >>"$log" 2>&1; then
    tail -n 15 "$log" >&2
    fail "pip could not install ${*: -1}. Check the connection, then run the same command again."
  fi
}

make_environment() {
  local python
  for python in python3.11 python3.12 python3.13 python3; do
    if "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      "$python" -m venv --clear "$pyvot_root/.venv" && return
    fi
  done
  if [[ $OSTYPE == darwin* ]]; then
    fail "pyvot needs Python 3.11 or later, which macOS lacks. Install 3.12 from python.org."
  fi
  fail "pyvot needs Python 3.11 or later, with venv. On Debian or Ubuntu, install python3-venv."
}

if [[ $OSTYPE == msys* || $OSTYPE == cygwin* ]]; then
  fail "The recipe does not run in Git Bash or Cygwin. Install WSL with 'wsl --install', and run it there."
fi

if [[ -z ${PYVOT_PYTHON:-} && -f $pyvot_root/.python ]]; then
  PYVOT_PYTHON=$(<"$pyvot_root/.python") # Left by `pyvot init`.
elif [[ -z ${PYVOT_PYTHON:-} ]]; then
  PYVOT_PYTHON=$pyvot_root/.venv/bin/python
  # Written last, and tied to the place and the pins, so a broken or outdated set-up is redone.
  wanted="$pyvot_root $(cat "$pyvot_root/pyproject.toml" "$pyvot_root/constraints.txt" | cksum)"
  if [[ $(cat "$pyvot_root/.venv/installed" 2>/dev/null) != "$wanted" || ! -x $PYVOT_PYTHON ]]; then
    [[ -w $pyvot_root ]] ||
      fail "$pyvot_root is read-only. Install pyvot with pip, and run 'pyvot recipe' instead."
    "$PYVOT_PYTHON" -m pip --version >/dev/null 2>&1 || make_environment
    install_package --editable .
    # pip does this for all but editable packages. It shortens every step's start.
    "$PYVOT_PYTHON" -m compileall -q "$pyvot_root/pyvot" >/dev/null || true
    echo "$wanted" >"$pyvot_root/.venv/installed"
  fi
fi
export PYVOT_PYTHON

# On Linux, the steps that follow are forked from one process, which has loaded the libraries.
start_forkserver() {
  [[ $OSTYPE == linux* ]] || return 0
  export PYVOT_FORKSERVER=pyvot-$$-$RANDOM$RANDOM
  "$PYVOT_PYTHON" -P -m pyvot.cli.forkserver "$PYVOT_FORKSERVER" $$ </dev/null >/dev/null 2>&1 &
  forkserver=$!
  disown # A stage's `wait` must not wait for it.
}

# It would end by itself after the shell, but then `time` would miss the steps' work.
stop_forkserver() {
  while [[ -n ${forkserver:-} ]] && kill -USR1 "$forkserver" 2>/dev/null; do sleep 0.005; done
}
