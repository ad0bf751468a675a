"""Linearised ranges, and the linear programs over them."""
