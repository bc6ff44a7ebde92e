# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Score the lattices, and test each strategy for significance.

read -ra names <<<"$strategies"
options=("${jobs[@]}" --models "$models")

# Each strategy's best LM weight and insertion penalty on dev (score.json), then sclite on dev and
# test with those (hyp.trn, ref.trn). This is what steps_ext/score.sh does for one strategy.
# Then, with --results:
# - with --folds, everything so far once more in each fold, under exp/foldsN, and the folds' test
#   speakers pooled;
# - each strategy against its model's baseline, corrected for the number tried, into
#   results/per.tsv. Strategies of earlier runs keep their rows for as long as they are current.
pyvot step sclite --results "${options[@]}" "${names[@]}"
