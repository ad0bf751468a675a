"""Readers and writers of networks and results."""
