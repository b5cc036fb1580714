"""The steps of `point` and `simulate`."""
