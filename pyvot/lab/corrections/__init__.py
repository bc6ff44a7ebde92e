"""Keeping a person's corrections when stops are measured again."""
