"""`derive`: the algebra written out. It is the only verb that imports SymPy."""
