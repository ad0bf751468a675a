"""Imported once by the process that workers are forked from. Importing must start no solver's threads."""

from importlib import import_module

import snl

for _name in ("advise", "generate", "load", "locate", "map_figure"):
    getattr(snl, _name)
for _name in ("clarabel", "scipy.optimize", "scipy.spatial", ".explore.solve", ".learn.board"):
    import_module(_name, __package__)
