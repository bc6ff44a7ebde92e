# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Dev and test with every model and strategy. This is steps_ext/decode_strategy.sh for each, in
# one call so that the workers start once.

read -ra names <<<"$strategies"
pyvot step decode "${jobs[@]}" --models "$models" "${names[@]}"
