"""Phone boundaries from spectral transitions (Dusan and Rabiner, 2006)."""
