"""Acoustic models: their interface, and a package for each kind."""
