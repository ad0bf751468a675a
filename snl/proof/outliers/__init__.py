"""Rules for networks in which some ranges may break their limits."""
