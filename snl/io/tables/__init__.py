"""From tables of text cells to nodes and readings, whatever format the tables came in."""
