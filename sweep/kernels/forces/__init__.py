"""The search over the forces of infection, for models that are linear once those are given."""
