"""Proven circles: rigid bodies, the Biswas-Ye relaxation, and what tightens it."""
