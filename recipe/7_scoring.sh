# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# From lattices to verdicts.

read -ra names <<<"$strategies"

# Each strategy's best LM weight on dev (score.json), then sclite on dev and test at that weight
# (hyp.trn, ref.trn). This is what steps_ext/score.sh does for one strategy.
pyvot step sclite "${jobs[@]}" --models "$models" "${names[@]}"

# sc_stats for each strategy against its model's baseline, corrected for the number tried, into
# results/per.tsv. Strategies of earlier runs keep their rows for as long as they are current.
pyvot step results
