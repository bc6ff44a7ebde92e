# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# What decoding needs beside the models, into exp/MODEL/cues. Each call serves every model.
# Stage 6 makes whatever a strategy that is added later lacks.

options=("${jobs[@]}" --models "$models")

# An fMLLR transform for each dev and test speaker, which all the strategies share.
if [[ $trained == *tri3* ]]; then pyvot step adapt "${options[@]}"; fi

for source in $landmark_sources; do
  case $source in
    reference | aligned | first-pass) pyvot step phone-times "${options[@]}" "$source" ;;
    detected) pyvot step train-detector "${options[@]}" ;; # Into exp/landmarks.
    stm) ;;                                                # Needs only the audio.
  esac
done

# The rescorers learn from each model's own alignments of data/train.
for rescorer in $rescorers; do
  case $rescorer in
    vot) pyvot step train-vot "${options[@]}" ;;
    consonant) pyvot step train-consonants "${options[@]}" ;;
    cues) pyvot step train-cues "${options[@]}" ;;
  esac
done

# The network that takes the DNN's place in `fast`, into exp/dnn/cues.
if [[ -n $networks ]]; then pyvot step train-strided "${options[@]}"; fi
