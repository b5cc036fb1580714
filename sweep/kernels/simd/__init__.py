"""A small vector language for Numba: sixteen points at a time in every operation."""
