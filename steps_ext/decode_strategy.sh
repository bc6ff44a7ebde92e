#!/usr/bin/env bash
# Decode with a strategy into lat.*.gz and hyp.txt. The model is in DECODE_DIR's parent.
# Usage: steps_ext/decode_strategy.sh [options] GRAPH_DIR DATA_DIR DECODE_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step decode-strategy "$@"
