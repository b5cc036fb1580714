"""Models that repeat in time: their r0, and the cycles that they settle into."""
