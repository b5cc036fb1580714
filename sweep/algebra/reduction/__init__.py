"""Reducing the equations of an equilibrium to polynomials in one unknown."""
