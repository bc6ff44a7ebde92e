"""The papers' experiments, run inside a work folder."""
