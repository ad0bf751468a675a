"""Estimates: starting points, robust refinement and covariance."""
