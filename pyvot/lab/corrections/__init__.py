"""What people decided about stops: one record of it, and the tables and TextGrids that show it."""
