"""The interactive explorer, a Panel app."""

from sweep.views.explorer.explore import explore

__all__ = ["explore"]
