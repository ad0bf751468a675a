"""The trusted rules. docs/development.md lists the other code that a circle rests on.

A *fact* is a read-only record of this package: its docstring says what it claims of every layout. A *rule* is
a pure function from facts and *hints* to a fact, or it raises `Contradiction`. Hints are untrusted: a poor
one gives a weaker fact, and never a false one. `Circles` and `Regions` store what is known so far, and change
only when they `adopt` a fact that was derived from them. Every bounded error term is called *slack*.

There are no budgets, clocks, pools or random numbers here. Those, and all hints, are in snl.tighten.
"""
