#!/usr/bin/env bash
# Train triphones on deltas, from the model and alignments in ALI_DIR.
# Usage: steps_ext/train_deltas.sh [options] DATA_DIR LANG_DIR ALI_DIR EXP_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step train-deltas "$@"
