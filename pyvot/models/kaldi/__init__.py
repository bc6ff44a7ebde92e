"""Networks that Kaldi trained: nnet1, nnet2, and nnet3 with its chain models."""
