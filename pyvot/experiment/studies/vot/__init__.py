"""Stouten and Van hamme (2009): voice onset time from reassigned spectra."""
