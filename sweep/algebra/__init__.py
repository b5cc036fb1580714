"""From equations to formulas. Symbols only."""
