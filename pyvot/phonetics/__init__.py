"""Phones and alphabets, and each paper's measurement, from arrays to arrays."""
