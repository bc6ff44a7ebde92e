#!/usr/bin/env bash
# Train phone recognisers, decode with each strategy, and test whether it helps.
#
# Usage: ./run.sh [options]
#   --corpus demo|timit-sample|mini-librispeech|DIR
#                                    DIR holds TIMIT, LibriSpeech or Kaldi data dirs (default demo)
#   --work DIR                       where everything is written (default work/CORPUS)
#   --conf FILE                      settings that override conf/, such as --mono.gaussians=500
#   --stage N, --stop-stage N        0 data, 1 language, 2 features, 3 GMMs, 4 DNN,
#                                    5 preparation, 6 decoding, 7 scoring, 8 studies, 9 report
#   --models "mono tri1 tri2 tri3 dnn encoder ctc path/to/own.conf"
#   --strategies "NAME path/to/own.conf"   NAME is a file in conf/decode
#   --against NAME                   also test the strategies against this one
#   --family "NAME ..."              correct these rows only for each other (default: all rows)
#   --remove "NAME ..."              delete these rows of earlier runs
#   --studies "vot landmarks boundaries consonants"
#   --folds N                        also cross-validate, for a verdict over every speaker
#   --unit phones|words              what is recognised and scored (default phones)
#   --lm FILE.arpa[.gz]              for words (default: a bigram of the training text)
#   --nj N                           jobs at once (default: one for each core, up to 8)
#   --cmd local|slurm
#   --allow-commands                 run any command found in a corpus's wav.scp
#
# Finished work is never redone. With --stage, options left out are those of the last run.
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
