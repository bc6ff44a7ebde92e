#!/usr/bin/env bash
# Rescore existing lattices by VOT, consonant models or a rescorer of your own.
# Usage: steps_ext/rescore_lattices.sh [options] LANG_OR_GRAPH_DIR DATA_DIR OLD_DECODE_DIR DECODE_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step rescore-lattices "$@"
