#!/usr/bin/env bash
# Score a dev and a test decode with sclite, at the weights that are best on dev.
# Usage: steps_ext/score.sh [options] LANG_OR_GRAPH_DIR DEV_DIR DEV_DECODE_DIR DATA_DIR DECODE_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step score "$@"
