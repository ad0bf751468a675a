"""Scalar GAMS models, which are parsed and never run."""
