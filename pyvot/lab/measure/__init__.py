"""From recordings and their labels to a table of VOTs."""
