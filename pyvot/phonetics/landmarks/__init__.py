"""Acoustic landmarks (He et al., 2018)."""
