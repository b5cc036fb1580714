"""The steps of `derive`, the only command that imports SymPy."""
