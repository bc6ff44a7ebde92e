#!/usr/bin/env bash
# Test strategies on a model of a Kaldi egs folder, into exp/pyvot/MODEL/results.
# Usage: steps_ext/compare_strategies.sh [options] MODEL_DIR STRATEGY...
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step compare-strategies "$@"
