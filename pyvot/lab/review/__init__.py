"""A page for checking and correcting measurements, which needs no server."""
