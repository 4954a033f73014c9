"""Sharper bounds for D with a few more runs than parameters, where levels alone leave a gap.

Each run is *lifted*: beside its level t it gets one more number y, which says something of its
place across the slope. `cells` has the sets of designs, `bounds` the three inequalities, `ceilings`
and `minimax` the best bound for one node, `branching` where to split it, and `tree` the search.
docs/bounds.md derives it all.
"""
