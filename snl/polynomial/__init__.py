"""Enclosing ellipsoids of quadratic and polynomial sets. `enclose.py` is the way in.

Numbers such as (14) are those of the formulas in Kojima and Yamashita's report B-459 (2009). The *level* is
a value of the objective: the set that is enclosed holds the feasible points that are at least as good.
"""
