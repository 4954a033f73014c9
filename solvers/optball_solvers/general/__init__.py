"""Any terms, prior and region.

`objective` is the criterion as a function of the points and weights, and `ascent` climbs it.
`weighted` finds the optimum with `support` and `newton`; `exact` finds whole runs with `exchange`.
"""
