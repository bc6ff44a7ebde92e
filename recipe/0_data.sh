# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Make Kaldi data dirs for train, dev and test, and a dictionary.

"$local/prepare_data.sh" --config conf/corpus.conf --from "$started_in" \
  ${commands[@]+"${commands[@]}"} "$corpus" data
