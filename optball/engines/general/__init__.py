"""The routes for problems that do not reduce to the paper's.

A `Setting` hands a problem to the solvers. Each of `own`, `convex` and `nonlinear` turns one into
an `Attempt`. `smooth` puts that to the checker, and `worst` repeats it with the worst values of β.
"""
