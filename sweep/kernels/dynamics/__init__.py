"""Courses through time at a batch of points: the integrator, outbreaks and stable cycles."""
