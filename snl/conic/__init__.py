"""Conic sets, chordal cliques, solver adapters and certificates. Knows nothing of sensors."""
