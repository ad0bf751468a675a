"""All that a radius or a contradiction rests on, beside snl.conic's certificates and `Instance.take`.

A *fact* is a record of this package: its docstring says what it claims of every layout. A *rule* is a pure
function from facts and *hints* to a fact, or it raises `Contradiction`. Hints are untrusted: a poor one
gives a weaker fact, and never a false one. `Circles`, `Regions` and `Cases` store facts, and change only by
adopting one that was derived from them. Every bounded error term is called *slack*.

There are no budgets, clocks, pools or random numbers here. Those, and all hints, are in snl.tighten.
"""
