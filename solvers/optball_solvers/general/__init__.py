"""What the algorithms in `approximate` and `exact` share, for any model on any region.

A design's Fisher information is M₀ + Σ wᵢ·FᵢᵀFᵢ, where Fᵢ holds the rows of run i. `information`
computes those, `objective` turns M into the criterion and its gradient, and `local_search` moves a
design's points uphill.

Arrays have their axes in the order [design, β, point, row, parameter], less those that do not
apply. The first axis lets a whole batch of designs share Python's overhead.
"""
