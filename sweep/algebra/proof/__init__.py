"""Proving, at one set of values, that a list of equilibria is complete."""
