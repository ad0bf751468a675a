"""The files that snl writes, and reads back: networks, results and tracks."""
