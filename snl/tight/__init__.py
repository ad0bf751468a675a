"""The tight method: propagation, linearisation and support cuts, feeding each other."""
