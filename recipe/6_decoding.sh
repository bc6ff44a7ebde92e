# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Dev and test with every model and strategy. This is steps_ext/decode_strategy.sh for each, in
# one call so that the workers start once. If scoring is to follow, the same workers do it.

read -ra names <<<"$strategies"
options=("${jobs[@]}" --models "$models")
if ((stop_stage >= 7)); then options+=(--score); fi
pyvot step decode "${options[@]}" "${names[@]}"
