#!/usr/bin/env bash
# Compute MFCCs and per-speaker CMVN statistics.
# Usage: steps_ext/make_mfcc.sh [options] DATA_DIR...
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step make-mfcc "$@"
