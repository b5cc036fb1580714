"""The numerical method: equilibria by homotopy and Newton's method."""
