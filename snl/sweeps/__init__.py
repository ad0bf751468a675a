"""Scripted sweeps."""
