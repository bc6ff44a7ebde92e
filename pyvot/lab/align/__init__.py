"""Forced alignment of users' own recordings, from transcripts as people type them."""
