"""Gaussian mixtures: the four systems of Kaldi's TIMIT recipe."""
