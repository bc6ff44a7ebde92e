#!/usr/bin/env bash
# Train triphones on spliced frames with LDA and MLLT.
# Usage: steps_ext/train_lda_mllt.sh [options] DATA_DIR LANG_DIR ALI_DIR EXP_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step train-lda-mllt "$@"
