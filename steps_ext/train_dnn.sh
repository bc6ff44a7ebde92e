#!/usr/bin/env bash
# Train a hybrid network on the features and alignments of the GMM in ALI_DIR.
# Usage: steps_ext/train_dnn.sh [options] DATA_DIR ALI_DIR EXP_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step train-dnn "$@"
