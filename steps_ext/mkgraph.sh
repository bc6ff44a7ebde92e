#!/usr/bin/env bash
# Compile a decoding graph, HCLG.fst.
# Usage: steps_ext/mkgraph.sh [options] LANG_DIR MODEL_DIR GRAPH_DIR
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step mkgraph "$@"
