# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Train the GMMs, from monophones to speaker-adapted triphones.
# Each model starts from the alignments of the one before.

graphs=()
trap 'kill ${graphs[@]+"${graphs[@]}"} 2>/dev/null || true; wait' EXIT
for model in $trained; do
  options=(--config "conf/$model.conf" --nj "$nj" --cmd "$cmd" data/train data/lang)
  case $model in
    mono) "$steps_ext/train_mono.sh" "${options[@]}" exp/mono ;;
    tri1) "$steps_ext/train_deltas.sh" "${options[@]}" exp/mono exp/tri1 ;;
    tri2) "$steps_ext/train_lda_mllt.sh" "${options[@]}" exp/tri1 exp/tri2 ;;
    tri3) "$steps_ext/train_sat.sh" --fmllr-config conf/fmllr.conf "${options[@]}" exp/tri2 exp/tri3 ;;
    *) continue ;;
  esac
  # Meanwhile the next model starts, which at first keeps only one core busy.
  "$steps_ext/mkgraph.sh" data/lang_test "exp/$model" "exp/$model/graph" &
  graphs+=($!)
  if ((nj == 1)); then wait $!; fi
done
for graph in ${graphs[@]+"${graphs[@]}"}; do wait "$graph"; done
trap - EXIT
