#!/usr/bin/env bash
# Train monophones from a flat start.
# Usage: steps_ext/train_mono.sh [options] DATA_DIR LANG_DIR EXP_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step train-mono "$@"
