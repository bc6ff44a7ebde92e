# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# What the strategies need: phone times for landmarks, the landmark detector, VOT histograms and
# consonant models. Stage 6 makes any that a newly added strategy lacks.

read -ra names <<<"$strategies"
pyvot step cues "${jobs[@]}" --models "$models" "${names[@]}"
