"""Error rates and significance."""
