"""Dusan and Rabiner (2006): phone boundaries from spectral transitions."""
