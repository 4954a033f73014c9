"""The general engine: any model on any region, for one β, a prior or a worst case.

`engine` is the one for a guess or a fixed prior. `maximin` extends it to a worst case, and
`adaptive` chooses the quadrature of a continuous prior. `coded_problem` is the border with the
solvers, and each route has a file: `default`, `textbook`, `convex` and `nonlinear`.
"""
