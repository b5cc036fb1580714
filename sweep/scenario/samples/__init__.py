"""Cases and samples: lists of parameter values from a table or from distributions."""
