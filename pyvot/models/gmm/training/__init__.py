"""Training a GMM system in shards, on any number of workers."""
