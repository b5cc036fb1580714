"""A small vector language for Numba, in which each operation works on a group of points, and its compiler."""
