"""What a run has to do, what is already done, and where jobs run."""
