"""Features, and the transforms applied to them."""
