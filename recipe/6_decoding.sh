# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Decode dev and test into lattices, in exp/MODEL/decode_SET_STRATEGY. This is what
# steps_ext/decode_strategy.sh does for one folder. Run together, strategies share their work.

read -ra names <<<"$strategies"
options=("${jobs[@]}" --models "$models")

# With --unit words: data/lang_words and exp/MODEL/graph_words, for decode_words_SET_STRATEGY.
if [[ $unit == words ]]; then pyvot step word-graphs --models "$models"; fi

# Features -> frame strategy -> log-likelihoods -> search -> lat.*.gz.
# If stage 7 follows, these workers begin on its sclite, which saves starting them again.
early=()
if ((stop_stage >= 7)); then early=(--score); fi
pyvot step search "${options[@]}" ${early[@]+"${early[@]}"} "${names[@]}"

# A strategy with rescorers takes those lattices, chooses its weights on dev (tuning.json), and
# adds its weighted scores to the arcs of dev and test.
if [[ -n $rescorers ]]; then pyvot step rescore "${options[@]}" "${names[@]}"; fi
