"""Graphs, geometry, least squares and sparse factors. Knows nothing of sensors."""
