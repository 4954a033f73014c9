"""From a problem, through a solver, to a `Result` that the checker has seen.

`choice` picks a problem's engine, once: `ball` for the paper's problem, and `general` for any
other. Both have the interface of `base`, so the verbs do not ask which they have.

Each engine has independent routes to the optimum: its own, CVXPY and IPOPT. None starts from
another's answer.
"""
