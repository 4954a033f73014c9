"""The optimisation problems themselves, to print, extend and solve.

Each function returns a plain `cvxpy.Problem` or Pyomo `ConcreteModel` in canonical coordinates:
the unit ball with the slope along the first axis, which `Problem.to_canonical` maps to. For D the
objective is log det M there. Add your own constraints, then call `solve`.

>>> import optball as ob
>>> problem = ob.Problem("logit", beta=[0.1, 1, 0, 0])
>>> model = orbit_positions(problem)
>>> model.x[0].setub(0.3)
>>> solve(model).status
'converged'
>>> read_design(problem, model).positions.round(4)
array([ 0.3   , -0.8373])
"""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from optball_solvers.ball.canonical import Canonical, Marginal
from optball_solvers.ball.invariant import Basis
from optball_solvers.ball.search import starts
from optball_solvers.ball.support import split_simplices as simplex_points
from optball_solvers.convex import formulations as convex
from optball_solvers.convex import solve as conic
from optball_solvers.nonlinear import drivers
from optball_solvers.nonlinear import formulations as nonlinear
from optball_solvers.nonlinear.ipopt import Ipopt, Outcome

from ._support import limits
from ._support.errors import InputError
from ._support.inputs import Array, finite_array, instance, whole_number
from .criteria import CriterionLike
from .problem.design import Design, Orbits, require_room
from .problem.problem import Problem
from .routes.canonical_form import canonical, solver_errors, user_design
from .routes.convex import candidate_design, grid_positions
from .routes.gate import criterion_for
from .routes.nonlinear import checked_binding, require_smooth
from .solve.judging import DesignLike, as_points

__all__ = [
    "candidate_weights",
    "dual_sensitivity",
    "exact_runs",
    "marginal_weights",
    "orbit_positions",
    "read_design",
    "solve",
    "split_simplices",
]

_NATIVE_ERROR = 1e-9  # of the intensity, relative to its peak


def marginal_weights(
    problem: Problem, grid: ArrayLike = 101, *, criterion: CriterionLike = "D"
) -> cp.Problem:
    """CVXPY: weights, `model.var_dict["weights"]`, for orbits at the positions of a fixed grid.

    `grid` is the positions, or a number of evenly spaced ones from −1 to 1.
    """
    reduced, positions = canonical(problem), grid_positions(grid)
    with solver_errors():
        basis = Basis.of_grid(reduced, positions)
    return convex.marginal_weights(reduced, positions, criterion_for(problem, criterion), basis)


def candidate_weights(
    problem: Problem, points: ArrayLike, *, criterion: CriterionLike = "D"
) -> cp.Problem:
    """CVXPY: weights, `model.var_dict["weights"]`, for points in the user's units."""
    coded = problem.to_canonical(candidate_design(problem, points).points)
    with solver_errors():
        return convex.candidate_weights(
            canonical(problem), coded, criterion_for(problem, criterion)
        )


def orbit_positions(
    problem: Problem,
    weights: ArrayLike | None = None,
    *,
    orbits: int = 2,
    criterion: CriterionLike = "D",
    native: bool = False,
) -> pyo.ConcreteModel:
    """Pyomo: descending positions `x` and weights `w` of full orbits.

    Given `weights`, the upper orbit's first, this is the paper's third strategy.
    """
    shares = None
    if weights is not None:
        given = finite_array(weights, "weights", 1)
        if given.size < 2 or given.min() <= 0:
            raise InputError("fixed weights must be two or more positive numbers")
        if orbits not in (2, given.size):
            raise InputError(f"there are {given.size} weights for {orbits} orbits")
        shares, orbits = (given / given.sum()).tolist(), given.size
    count = whole_number(orbits, "orbits", 2)
    limits.at_most(count, limits.IPOPT_ORBITS, "orbits")
    reduced, criterion = _for_pyomo(problem, native), criterion_for(problem, criterion)
    return nonlinear.orbit_model(reduced, criterion, count, shares, native=native)


def split_simplices(
    problem: Problem, upper_runs: int, *, native: bool = False
) -> pyo.ConcreteModel:
    """Pyomo: the positions `x` of Lemma 3's design, with this many of its k + 1 runs above."""
    upper_runs = whole_number(upper_runs, "upper_runs", 1)
    limits.at_most(upper_runs, problem.k, "runs on the upper orbit")
    return nonlinear.split_model(_for_pyomo(problem, native), upper_runs, native=native)


def exact_runs(
    problem: Problem,
    runs: int | None = None,
    *,
    start: DesignLike | None = None,
    seed: int = 0,
    native: bool = False,
) -> pyo.ConcreteModel:
    """Pyomo: runs `x[run, factor]` free in the ball, from `start` or from a random design.

    Rotations about the slope are removed by fixing x[i, j] = 0 for j > i + 1. Before adding a
    constraint that is not invariant under them, call `model.x.unfix()`.
    """
    reduced, k = _for_pyomo(problem, native), problem.k
    points = None if start is None else problem.to_canonical(as_points(problem, start).points)
    default = k + 1 if points is None else len(points)
    runs = whole_number(default if runs is None else runs, "runs", k + 1)
    limits.at_most(runs * (k + 1) ** 2, limits.IPOPT_TERMS, "terms (runs times (k + 1) squared)")
    if points is None:
        low, high = reduced.window(2.0)
        guide = Marginal(np.linspace(high, low, 5)[1::2], np.full(2, 0.5))
        rng = starts.generator(whole_number(seed, "the seed", 0), 0)
        points = starts.random_design(guide, runs, k, rng)
    if len(points) != runs:
        raise InputError(f"the start has {len(points)} runs, but {runs} are asked for")
    return nonlinear.exact_model(reduced, points, native=native)


def _for_pyomo(problem: Problem, native: bool) -> Canonical:
    """The canonical form, once it is known that the kind of model asked for can express it."""
    instance(problem, Problem, "the problem")
    require_smooth(problem)
    reduced = canonical(problem)
    if native:
        stable = reduced.h(reduced.grid)
        with np.errstate(all="ignore"):
            plain = problem.model.elementary_log(problem.beta0 + problem.beta1 * reduced.grid, np)
        errors = np.abs(np.exp(plain - reduced.peak) - np.exp(stable - reduced.peak))
        if not (np.isfinite(plain).all() and errors.max() < _NATIVE_ERROR):
            raise InputError(
                f"the plain formula for {problem.model.name} loses its digits to floating point "
                "at this range of the predictor; leave out native=True"
            )
    return reduced


def solve(
    model: cp.Problem | pyo.ConcreteModel,
    *,
    binding: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Solve a model in place, silently, and return its `status` and `binding`.

    The status is "converged", "infeasible", "iteration_limit", "time_limit" or "failed"; CVXPY
    raises `SolverError` where it has no solution. Any smooth Pyomo model is accepted.
    """
    with solver_errors():
        if isinstance(model, cp.Problem):
            if binding is not None:
                raise InputError("a binding goes with a Pyomo model; CVXPY's solver is an option")
            return Outcome(conic.run(model, options), model.solver_stats.solver_name)
        if not isinstance(model, pyo.Block):
            raise InputError(f"the model must be CVXPY's or Pyomo's, not {type(model).__name__}")
        return Ipopt(model, checked_binding(binding), options).solve()


def read_design(problem: Problem, model: pyo.ConcreteModel) -> Design | Orbits:
    """The design in one of the Pyomo models above; points are in the user's units."""
    if hasattr(model, "runs"):
        return user_design(problem, drivers.read_points(model))
    if hasattr(model, "w"):
        return Orbits(*drivers.read_orbits(model))
    require_room(problem.k + 1, problem.k)
    x, y = (float(np.clip(position.value, -1, 1)) for position in model.x.values())
    return user_design(problem, simplex_points(problem.k, x, y, pyo.value(model.upper_runs)))


def dual_sensitivity(problem: Problem, model: cp.Problem) -> Array:
    """The sensitivity at each point of a solved CVXPY model, from its dual values alone."""
    with solver_errors():
        relative = conic.relative_sensitivity(model)
    if relative is None:
        raise InputError("the model has no dual values: solve it first")
    return problem.parameters * relative
