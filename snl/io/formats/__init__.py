"""One reader for each format of file. Each gives tables of text cells, or a whole network."""
