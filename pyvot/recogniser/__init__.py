"""Audio or features, through a strategy and its rescorers, to timed symbols. All in memory."""
