"""The algebraic method: equilibria from the roots of polynomials."""
