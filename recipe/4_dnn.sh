# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# The hybrid network, on tri3's adapted features and alignments. It shares tri3's graph.

if [[ $trained == *dnn ]]; then
  "$steps_ext/train_dnn.sh" --config conf/dnn.conf data/train exp/tri3 exp/dnn
fi
