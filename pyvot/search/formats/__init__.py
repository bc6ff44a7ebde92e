"""Kaldi's files for HMMs, trees, graphs and lattices."""
