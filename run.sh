#!/usr/bin/env bash
# Train phone recognisers, decode with each strategy, and test whether it helps.
#
# Usage: ./run.sh [options]
#
# What to run on:
#   --corpus NAME|DIR    demo (the default), timit-sample, mini-librispeech, or a folder that
#                        holds TIMIT, LibriSpeech or Kaldi data dirs
#   --work DIR           the folder in which everything is written (default: work/CORPUS)
#   --models "NAME ..."  the acoustic models: mono, tri1, tri2, tri3, dnn, encoder, ctc, or the conf
#                        file of your own (default: the first five, or mono and tri3 on the demo)
#   --unit phones|words  what is recognised and scored (default: phones)
#   --lm FILE.arpa[.gz]  the language model for words (default: a bigram of the training text)
#   --conf FILE          a file of settings that override conf/, such as --mono.gaussians=500
#
# What to test:
#   --strategies "NAME ..."  the changes to decoding that are tested against the baseline, as names
#                            in conf/decode or as conf files of your own
#   --against NAME           also test the strategies against this one
#   --folds N                also cross-validate, so that every speaker is tested
#   --family "NAME ..."      correct for multiple comparisons among only these (default: among all)
#   --remove "NAME ..."      delete these strategies of earlier runs, with their decodes
#   --studies "NAME ..."     repeat published experiments: vot, landmarks, boundaries, consonants
#
# How to run:
#   --stage N, --stop-stage N  the first and last stages to run: 0 corpus, 1 language model,
#                              2 features, 3 GMMs, 4 networks, 5 preparing strategies, 6 decoding,
#                              7 scoring, 8 studies, 9 report
#   --nj N                     the number of jobs at once (default: one for each core, up to 8)
#   --cmd local|slurm          where the jobs run (default: local)
#   --allow-commands           allow any shell command in the corpus's wav.scp to run
#
# Finished work is never redone. With --stage, the options left out are those of the last run.
# shellcheck disable=SC2034  # The stage scripts read the variables set here.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")" && pwd)

for argument in "$@"; do
  if [[ $argument == -h || $argument == --help ]]; then
    sed -n '2,/^# Finished /s/^# \{0,1\}//p' "${BASH_SOURCE[0]}"
    exit 0
  fi
done

. "$root/recipe/setup.sh"
start_forkserver

# The plan checks every option and conf file, and sets these.
declare corpus work stage stop_stage models trained strategies studies nj cmd allow_commands extras
declare folds unit hybrids rescorers
plan=$(pyvot step plan "$root" "$@")
eval "$plan"
for package in $extras; do install_package "$package"; done

mkdir -p -- "$work"
exec 9>>"$work/.pyvot.lock"
export PYVOT_LOG=$work/run.log # The console gets warnings and results, and this the rest.
pending=$(pyvot step begin "$root" "$@")
echo "Work folder: ${work#"$(pwd -P)"/} (its run.log has the details)"

# The command as the user typed it, for the advice at the end.
typed=("$0")
[[ -x $0 && $0 == */* ]] || typed=(bash "$0")

started_in=$PWD steps_ext=$root/steps_ext local=$root/local
commands=()
if [[ $allow_commands == true ]]; then commands=(--allow-commands); fi
jobs=(--nj "$nj" --cmd "$cmd" ${commands[@]+"${commands[@]}"})
cd -- "$work"

titles=("preparing the corpus" "building the lexicon and language model" "computing features"
  "training GMMs" "training neural networks" "preparing the strategies" decoding scoring
  "running the papers' studies" "writing the report")
[[ -n $hybrids ]] || titles[4]="no neural networks to train"
[[ -n $studies ]] || titles[8]="no studies to run"

for ((number = stage; number <= stop_stage; number++)); do
  scripts=("$root/recipe/$number"_*.sh)
  if ((number < pending)) && [[ .stage$number.ran -nt ${scripts[0]} ]]; then
    echo "== Stage $number: ${titles[number]} (up to date)"
    continue
  fi
  echo "== Stage $number: ${titles[number]}" | tee -a -- "$PYVOT_LOG"
  # shellcheck source=/dev/null
  . "${scripts[0]}"
  touch ".stage$number.ran"
  pending=$number # It may have changed what the later stages read.
done
if ((stop_stage == 9)); then
  pyvot step next-steps --started-in "$started_in" --nj "$nj" --cmd "$cmd" -- "${typed[@]}"
fi
stop_forkserver
