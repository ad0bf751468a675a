"""Hints for the rules on networks in which some ranges may break their limits."""
