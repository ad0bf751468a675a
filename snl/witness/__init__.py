"""Witnesses: real layouts that fit every range."""
