"""Exact and nearly exact ranges: rigid bodies, grown by trilateration and pinned to the anchors."""
