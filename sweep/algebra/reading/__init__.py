"""How a printed model is read: its counters, conserved totals, shares and disease-free state."""
