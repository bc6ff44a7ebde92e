# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Train the networks. Each learns from the features and alignments of a GMM, and shares its graph.

for pair in $hybrids; do # Such as dnn:tri3.
  model=${pair%:*} gmm=${pair#*:}
  "$steps_ext/train_dnn.sh" --kind "$model" --config "conf/$model.conf" \
    data/train "exp/$gmm" "exp/$model"
done
