"""Phonetic knowledge in Kaldi-style decoding, and tests of whether it helps."""

__version__ = "0.1.0"
