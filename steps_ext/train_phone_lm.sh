#!/usr/bin/env bash
# Make a phone-loop lang dir with a Witten-Bell bigram of DATA_DIR/phone_text.
# Usage: steps_ext/train_phone_lm.sh [options] DICT_DIR DATA_DIR LANG_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step train-phone-lm "$@"
