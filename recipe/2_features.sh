# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Compute MFCCs and per-speaker CMVN statistics.

"$steps_ext/make_mfcc.sh" --config conf/mfcc.conf "${jobs[@]}" data/train data/dev data/test
