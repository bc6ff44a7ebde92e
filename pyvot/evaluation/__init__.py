"""Whether an idea helps: tuning on dev, scoring by sclite, and the verdict."""
