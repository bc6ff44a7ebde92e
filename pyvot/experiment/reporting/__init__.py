"""Stage 9: a work folder's report."""
