"""Work folders from Python: the recogniser and the comparison, without the recipe."""
