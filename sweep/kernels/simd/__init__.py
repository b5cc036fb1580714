"""A small vector language for Numba: every operation works on a group of points."""
