"""Stage 6: folders of lattices."""
