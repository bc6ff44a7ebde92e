# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Make what decoding needs besides the models, in exp/MODEL/cues:
# - an fMLLR transform for each dev and test speaker, if the model takes them;
# - phone times, or the detector (in exp/landmarks), for the strategies that use landmarks;
# - what each strategy learns from the model's own alignments of data/train.
# Stage 6 makes whatever a strategy that is added later lacks.

read -ra names <<<"$strategies"
pyvot step prepare "${jobs[@]}" --models "$models" "${names[@]}"
