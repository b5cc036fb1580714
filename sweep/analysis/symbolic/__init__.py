"""The steps of `derive`. SymPy is imported here and nowhere else."""
