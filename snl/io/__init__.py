"""Readers and writers of networks, logs and results."""

from snl.io.loading import load, load_nodes, load_result
from snl.io.log_stream import LogReader
from snl.io.logs import load_log
from snl.io.stored.export import result_line, save_limits, save_network, save_nodes, save_result
from snl.io.stored.result import result_to_dict

__all__ = [
    "LogReader",
    "load",
    "load_log",
    "load_nodes",
    "load_result",
    "result_line",
    "result_to_dict",
    "save_limits",
    "save_network",
    "save_nodes",
    "save_result",
]
