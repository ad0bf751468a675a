"""Enclosing ellipsoids of quadratic and polynomial sets."""
