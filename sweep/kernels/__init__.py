"""From formulas to numbers. Arrays only."""
