"""How much each parameter matters to a result."""
