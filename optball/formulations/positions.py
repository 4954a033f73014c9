"""Pyomo models, in which the points move."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from optball_solvers.ball.canonical import Canonical, Marginal
from optball_solvers.ball.search import starts
from optball_solvers.ball.support import split_simplices as simplex_points
from optball_solvers.general.support import Support
from optball_solvers.nonlinear import drivers
from optball_solvers.nonlinear import formulations as nonlinear
from optball_solvers.nonlinear.general import read_support

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import finite_array, instance, whole_number
from ..criteria import Criterion, CriterionLike
from ..criteria.binding import criterion_for
from ..engines.ball.nonlinear import require_smooth
from ..engines.canonical_form import canonical, user_design
from ..engines.gate import reduces, require_reduces
from ..engines.general.nonlinear import require_fit
from ..engines.general.nonlinear_exact import first_runs
from ..problem.design import Design, Orbits, require_room
from ..problem.problem import Problem
from ..solve.judging import DesignLike, as_points
from .general import coded_problem, pyomo_model

_NATIVE_ERROR = 1e-9  # of the intensity, relative to its peak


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
    require_reduces(problem, criterion, "a model of orbits")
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
    criterion: CriterionLike = "D",
    native: bool = False,
) -> pyo.ConcreteModel:
    """Pyomo: equally weighted runs, each free in the region.

    For the paper's problem under D, rotations about the slope are removed by fixing x[i, j] = 0 for
    j > i + 1. Before adding a constraint that is not invariant under them, call `model.x.unfix()`.
    Otherwise the model is that of `free_points`, with its weights fixed.

    Args:
        problem: What to design for.
        runs: How many; by default those of `start`, or one for each parameter.
        start: The variables' first values; by default a random design.
        seed: Of that random design.
        criterion: What to maximise.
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
    instance(problem, Problem, "the problem")
    criterion = criterion_for(problem, criterion)
    if criterion.name != "D" or not reduces(problem, criterion):
        return _general_model(problem, criterion, runs, start, seed, native, free_weights=False)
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


def free_points(
    problem: Problem,
    points: int | None = None,
    *,
    start: DesignLike | None = None,
    seed: int = 0,
    criterion: CriterionLike = "D",
    native: bool = False,
) -> pyo.ConcreteModel:
    """Pyomo: free points with free weights, for any terms, region and prior.

    Each point keeps the levels of the categories that it starts with. A worst case over a box is
    taken on the box's lattice.

    For a nonlinear or a categorical model, `u` holds expressions in the variables `step`. Where its
    information has no derivative at a factor's limit, as for √dose at 0, a point that starts there
    is held there, and any other keeps a hundredth of its first distance.

    Args:
        problem: What to design for.
        points: How many; by default those of `start`, or three for each parameter.
        start: The variables' first values; by default a random design.
        seed: Of that random design.
        criterion: What to maximise.
        native: Write the intensity in Pyomo's own functions, so that any solver can read it.

    Returns:
        The model, with coded points `u[point, factor]`, the same in the user's units as the
        expressions `x`, the weights `w`, and the objective `value`.

    Raises:
        InputError: The model would be too large, or the intensity has no native form.
        SolverError: The intensity has a kink.

    Examples:
        >>> model = free_points(Problem("linear", [0, 0, 0], terms="quadratic"), 3)
        >>> solve(model).status, round(float(np.exp(model.value())) * 27, 5)
        ('converged', 4.0)
    """
    instance(problem, Problem, "the problem")
    criterion = criterion_for(problem, criterion)
    points = 3 * problem.parameters if points is None and start is None else points
    return _general_model(problem, criterion, points, start, seed, native, free_weights=True)


def _general_model(
    problem: Problem,
    criterion: Criterion,
    count: int | None,
    start: DesignLike | None,
    seed: int,
    native: bool,
    *,
    free_weights: bool,
) -> pyo.ConcreteModel:
    coded = coded_problem(problem, criterion)
    if start is None:
        least = 1 if criterion.partial else problem.fewest_runs
        count = whole_number(problem.parameters if count is None else count, "the points", least)
        require_fit(coded, count)
        first = first_runs(coded, count, np.random.default_rng(whole_number(seed, "the seed", 0)))
    else:
        given = as_points(problem, start)
        if count not in (None, len(given)):
            raise InputError(f"the start has {len(given)} points, but {count} are asked for")
        first = Support(coded.coding.region.encode(given.points), given.weights)
    return pyomo_model(coded, first, free_weights=free_weights, native=native)


def _for_pyomo(problem: Problem, native: bool) -> Canonical:
    """The canonical form, once it is known that the kind of model asked for can express it."""
    instance(problem, Problem, "the problem")
    problem.require_paper("a model of orbits")
    require_smooth(problem)
    reduced = canonical(problem)
    if native:
        stable = reduced.h(reduced.grid)
        with np.errstate(all="ignore"):
            plain = problem.glm.elementary_log(problem.beta0 + problem.beta1 * reduced.grid, np)
        errors = np.abs(np.exp(plain - reduced.peak) - np.exp(stable - reduced.peak))
        if not (np.isfinite(plain).all() and errors.max() < _NATIVE_ERROR):
            raise InputError(
                f"the plain formula for {problem.model.name} loses its digits to floating point "
                "at this range of the predictor; leave out native=True"
            )
    return reduced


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
    if hasattr(model, "u"):
        points, weights = read_support(model)
        return problem.design(
            problem.coding.region.decode(problem.coding.region.inside(points)), weights
        )
    if hasattr(model, "runs"):
        return user_design(problem, drivers.read_points(model))
    if hasattr(model, "w"):
        return Orbits(*drivers.read_orbits(model))
    require_room(problem.k + 1, problem.k)
    x, y = (float(np.clip(position.value, -1, 1)) for position in model.x.values())
    return user_design(problem, simplex_points(problem.k, x, y, pyo.value(model.upper_runs)))
