"""The language of formulas: text to a tree, and back."""
