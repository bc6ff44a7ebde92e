"""Stages 0 to 2: data dirs, lang dirs and features."""
