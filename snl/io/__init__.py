"""Readers and writers of networks and results."""

from snl.io.export import save_network, save_result
from snl.io.loading import load, load_result
from snl.io.stored_result import result_to_dict

__all__ = ["load", "load_result", "result_to_dict", "save_network", "save_result"]
