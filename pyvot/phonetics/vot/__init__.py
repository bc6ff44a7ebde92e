"""Voice onset time (Stouten and Van hamme, 2009, and a neural measurer)."""
