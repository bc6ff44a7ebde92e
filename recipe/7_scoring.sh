# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# sclite at each strategy's best LM weight on dev, then sc_stats against the baseline.

read -ra names <<<"$strategies"
pyvot step sclite "${jobs[@]}" --models "$models" --results "${names[@]}"
