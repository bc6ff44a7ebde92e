"""Stage 7: error rates and verdicts."""
