#!/usr/bin/env bash
# Train triphones with speaker-adaptive training (fMLLR).
# Usage: steps_ext/train_sat.sh [options] DATA_DIR LANG_DIR ALI_DIR EXP_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step train-sat "$@"
