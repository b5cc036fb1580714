"""Cycles at a point, their branches along a parameter, and the curves of their bifurcations."""
