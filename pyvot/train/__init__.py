"""The training schedules of Kaldi's TIMIT recipe, from monophones to a hybrid network."""
