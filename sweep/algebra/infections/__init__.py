"""Which terms of the equations are new infections."""
