"""A learned score for a stretch of speech as each phone, from what the four papers measure."""
