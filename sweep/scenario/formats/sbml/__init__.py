"""Reading SBML. Only `read.py` can be imported without libSBML."""
