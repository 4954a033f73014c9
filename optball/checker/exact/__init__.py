"""An upper bound on every design with so many runs, by branch and bound on the runs' levels.

`bound` has the inequality, `branches` the tree's nodes, `relaxation` the best bound for one node,
and `tree` the search. `lifted` goes on where that leaves a gap, and `bounding` joins the two.
docs/bounds.md derives it all.
"""
