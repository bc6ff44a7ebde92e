# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Make the lexicon for training, and the phone loop and bigram for decoding.

"$steps_ext/prepare_lang.sh" --config conf/lang.conf data/local/dict data/lang
"$steps_ext/train_phone_lm.sh" --config conf/lang.conf data/local/dict data/train data/lang_test
