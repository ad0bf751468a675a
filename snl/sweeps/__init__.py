"""Scripted sweeps: every combination of some scenario keys and options, as a table and plots."""

from snl.sweeps.results import load_sweep
from snl.sweeps.runner import sweep

__all__ = ["load_sweep", "sweep"]
