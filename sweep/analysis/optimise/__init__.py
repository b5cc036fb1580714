"""`optimise`: the cheapest mix of controls, and the best use of a budget."""
