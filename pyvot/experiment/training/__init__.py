"""Stages 3 and 4: acoustic models and their graphs."""
