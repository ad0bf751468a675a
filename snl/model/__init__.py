"""Networks, options, instances and results: data, and nothing that solves."""
