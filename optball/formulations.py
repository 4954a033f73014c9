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

from __future__ import annotations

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
    """CVXPY: the best weights for full orbits at the positions of a fixed grid.

    Args:
        problem: What to design for.
        grid: The positions, or a number of evenly spaced ones from −1 to 1.
        criterion: What to maximise.

    Returns:
        The problem, whose variable is `model.var_dict["weights"]`. Its size is free of k.

    Raises:
        InputError: A position is outside the ball.
        SolverError: The intensity is negligible on nearly all of the grid.

    Examples:
        >>> model = marginal_weights(Problem("linear", [0, 1]), grid=3)
        >>> solve(model).status, abs(model.var_dict["weights"].value).round(4)
        ('converged', array([0.5, 0. , 0.5]))
    """
    reduced, positions = canonical(problem), grid_positions(grid)
    with solver_errors():
        basis = Basis.of_grid(reduced, positions)
    return convex.marginal_weights(reduced, positions, criterion_for(problem, criterion), basis)


def candidate_weights(
    problem: Problem, points: ArrayLike, *, criterion: CriterionLike = "D"
) -> cp.Problem:
    """CVXPY: the best weights for a list of points, assuming no symmetry.

    Args:
        problem: What to design for.
        points: The candidates, one per row, in the user's units.
        criterion: What to maximise.

    Returns:
        The problem, whose variable is `model.var_dict["weights"]`.

    Raises:
        InputError: A point is outside the region, or no weights estimate every parameter.

    Examples:
        >>> model = candidate_weights(Problem("linear", [0, 1]), [-1, 0.5, 1])
        >>> solve(model).status, abs(model.var_dict["weights"].value).round(4)
        ('converged', array([0.5, 0. , 0.5]))
    """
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
    """Pyomo: the positions and weights of full orbits.

    Args:
        problem: What to design for.
        weights: Hold them at these values, the upper orbit's first: the paper's third strategy.
        orbits: How many.
        criterion: What to maximise.
        native: Write the intensity in Pyomo's own functions, so that any solver can read it.

    Returns:
        The model, with descending positions `x`, weights `w` and the objective `value`.

    Raises:
        InputError: The intensity has no native form.
        SolverError: It has a kink in the region.

    Examples:
        >>> model = orbit_positions(Problem("poisson", [0, 4]))
        >>> solve(model).status, round(model.x[1].value, 6)
        ('converged', 0.5)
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
    """Pyomo: the two positions of Lemma 3's design of k + 1 runs.

    Args:
        problem: What to design for.
        upper_runs: How many of the runs are on the upper orbit.
        native: Write the intensity in Pyomo's own functions, so that any solver can read it.

    Returns:
        The model, with positions `x` and log det M as the objective `value`.

    Raises:
        InputError: `upper_runs` is not from 1 to k, or the intensity has no native form.
        SolverError: The intensity has a kink in the region.

    Examples:
        >>> model = split_simplices(Problem("logit", [0, 1, 0, 0]), 2)
        >>> solve(model).status, round(float(model.value()), 6)
        ('converged', -9.137237)
    """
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
    """Pyomo: equally weighted runs, each free in the ball.

    Rotations about the slope are removed by fixing x[i, j] = 0 for j > i + 1. Before adding a
    constraint that is not invariant under them, call `model.x.unfix()`.

    Args:
        problem: What to design for.
        runs: How many; by default those of `start`, or one for each parameter.
        start: The variables' first values; by default a random design.
        seed: Of that random design.
        native: Write the intensity in Pyomo's own functions, so that any solver can read it.

    Returns:
        The model, with runs `x[run, factor]` and log det M as the objective `value`.

    Raises:
        InputError: The model would be too large, or the intensity has no native form.
        SolverError: The intensity has a kink in the region.

    Examples:
        >>> model = exact_runs(Problem("logit", [0, 1, 0]))
        >>> solve(model).status, round(float(model.value()), 5)
        ('converged', -5.88628)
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
    """Solve a model in place, silently: by Clarabel to a gap of 1e-6 or less, or by IPOPT.

    Args:
        model: A CVXPY problem, or any smooth Pyomo model.
        binding: For Pyomo, "cyipopt" or "casadi". By default cyipopt if it is installed.
        options: Passed to `cvxpy.Problem.solve`, or to IPOPT.

    Returns:
        The `binding` that ran, and the `status`: "converged", "infeasible", "iteration_limit",
        "time_limit" or "failed". IPOPT's "converged" is local; `certify` judges the design.

    Raises:
        InputError: The model is of another kind.
        SolverError: CVXPY has no solution, or a Pyomo component cannot be passed to IPOPT.

    References:
        Wächter and Biegler, "On the implementation of an interior-point filter line-search
        algorithm for large-scale nonlinear programming", Mathematical Programming 106 (2006).

    Examples:
        >>> solve(orbit_positions(Problem("logit", [0, 1])), options={"max_iter": 1}).status
        'iteration_limit'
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
    """The design that a Pyomo model's variables hold.

    Args:
        problem: The one that the model was built from.
        model: From one of this module's functions.

    Returns:
        `Orbits` for `orbit_positions`, and otherwise a `Design` in the user's units.

    Raises:
        InputError: The design is past the limits of size.

    Examples:
        >>> problem = Problem("logit", [0, 1, 0])
        >>> read_design(problem, exact_runs(problem, 5)).points.shape
        (5, 2)
    """
    if hasattr(model, "runs"):
        return user_design(problem, drivers.read_points(model))
    if hasattr(model, "w"):
        return Orbits(*drivers.read_orbits(model))
    require_room(problem.k + 1, problem.k)
    x, y = (float(np.clip(position.value, -1, 1)) for position in model.x.values())
    return user_design(problem, simplex_points(problem.k, x, y, pyo.value(model.upper_runs)))


def dual_sensitivity(problem: Problem, model: cp.Problem) -> Array:
    """The sensitivity at each point of a solved CVXPY model, from its dual values alone.

    Args:
        problem: The one that the model was built from.
        model: From `marginal_weights` or `candidate_weights`, with any further constraints.

    Returns:
        A value for each point. Without further constraints none exceeds the number of parameters.

    Raises:
        InputError: The model has not been solved.
        SolverError: It lacks the constraint that gives the information matrix.

    Examples:
        >>> problem = Problem("linear", [0, 1])
        >>> model = marginal_weights(problem, grid=3)
        >>> solve(model).status, dual_sensitivity(problem, model).round(4)
        ('converged', array([2., 1., 2.]))
    """
    with solver_errors():
        relative = conic.relative_sensitivity(model)
    if relative is None:
        raise InputError("the model has no dual values: solve it first")
    return problem.parameters * relative
