# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Repeat the papers' experiments, and write results/metrics.tsv.

if [[ -n $studies ]]; then
  read -ra names <<<"$studies"
  pyvot step study "${jobs[@]}" --models "$models" "${names[@]}"
fi
