# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# The papers' experiments, into results/metrics.tsv.

if [[ -n $studies ]]; then
  read -ra names <<<"$studies"
  pyvot step study "${jobs[@]}" --models "$models" "${names[@]}"
fi
