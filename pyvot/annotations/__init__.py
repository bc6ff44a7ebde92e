"""Users' label files: TextGrids, their tiers, and which recording each belongs to."""
