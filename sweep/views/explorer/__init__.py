"""`explore`: the interactive explorer, a Panel app."""
