"""Linear systems, polynomial roots and eigenvalues, one problem in each lane."""
