"""Decoding graphs, search and forced alignment."""
