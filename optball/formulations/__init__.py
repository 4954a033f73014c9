"""The optimisation problems themselves, to print, extend and solve.

Each function returns a plain `cvxpy.Problem` or Pyomo `ConcreteModel`. Add your own constraints,
then call `solve`. For the paper's problem they are in canonical coordinates: the unit ball with the
slope along the first axis, which `Problem.to_canonical` maps to. For D the objective is log det M
there. For any other problem it is log det M in the user's units, or its mean under the prior.

>>> import optball as ob
>>> problem = ob.Problem("logit", beta=[0.1, 1, 0, 0])
>>> model = orbit_positions(problem)
>>> model.x[0].setub(0.3)
>>> solve(model).status
'converged'
>>> read_design(problem, model).positions.round(4)
array([ 0.3   , -0.8373])
"""

from .counts import candidate_counts
from .positions import exact_runs, free_points, orbit_positions, read_design, split_simplices
from .solving import solve
from .weights import candidate_weights, dual_sensitivity, least_favourable, marginal_weights

__all__ = [
    "candidate_counts",
    "candidate_weights",
    "dual_sensitivity",
    "exact_runs",
    "free_points",
    "least_favourable",
    "marginal_weights",
    "orbit_positions",
    "read_design",
    "solve",
    "split_simplices",
]
