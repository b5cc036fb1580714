"""Points, boundaries, thresholds and time courses."""
