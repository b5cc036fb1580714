"""The files that a scenario is read from and written to."""
