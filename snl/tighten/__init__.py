"""Untrusted strategy: which rule of snl.proof to try where, and with what hints."""
