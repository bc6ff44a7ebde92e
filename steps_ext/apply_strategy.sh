#!/usr/bin/env bash
# Apply a frame strategy to log-likelihoods, in a pipe between a network and a decoder.
# Usage: steps_ext/apply_strategy.sh [options] ark:IN ark:OUT
# --help lists the options.
set -euo pipefail
# shellcheck source=recipe/setup.sh
. "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../recipe/setup.sh"
exec "$PYVOT_PYTHON" -P -m pyvot step apply-strategy "$@"
