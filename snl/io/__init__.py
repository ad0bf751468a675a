"""Reading and writing files. `loading.load` and `logs.load_log` are the ways in.

formats/ turns files into tables of text, tables/ finds nodes and readings in those, and `assemble` joins
them into a network. stored/ writes networks, results and tracks, and needs none of the readers.
"""
