#!/usr/bin/env bash
# Make a lang dir from DICT_DIR/lexicon.txt.
# Usage: steps_ext/prepare_lang.sh [options] DICT_DIR LANG_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step prepare-lang "$@"
