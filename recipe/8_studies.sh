# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# The papers' experiments, into results/metrics.tsv.

if [[ -n $studies ]]; then
  read -ra names <<<"$studies"
  PYVOT_RECIPE=$root/run.sh pyvot step study "${jobs[@]}" --models "$models" "${names[@]}"
fi
