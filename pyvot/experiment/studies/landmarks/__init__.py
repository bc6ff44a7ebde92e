"""He et al. (2018): acoustic landmarks."""
