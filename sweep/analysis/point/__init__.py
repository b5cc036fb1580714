"""`point`: everything about a model at one set of values."""
