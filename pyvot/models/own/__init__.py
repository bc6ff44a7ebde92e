"""A user's own acoustic model."""
