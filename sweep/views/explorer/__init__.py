"""The interactive explorer, a Panel app."""

from sweep.views.explorer.app import explore

__all__ = ["explore"]
