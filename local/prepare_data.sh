#!/usr/bin/env bash
# Make Kaldi data dirs and a dictionary from TIMIT, LibriSpeech, Kaldi data dirs or the demo.
# Usage: local/prepare_data.sh [options] demo|timit-sample|mini-librispeech|DIR DATA
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step prepare-data "$@"
