"""Running the textbook algorithms: their candidates, their starts and their options."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from optball_solvers.approximate import candidate_list, singular
from optball_solvers.approximate.multiplicative import multiplicative
from optball_solvers.approximate.rex import rex
from optball_solvers.approximate.vertex_direction import vertex_direction
from optball_solvers.exact.coordinate_exchange import coordinate_exchange
from optball_solvers.exact.findings import Findings
from optball_solvers.exact.point_exchange import point_exchange
from optball_solvers.general import candidates as candidate_sets
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.support import Support

from ..._support import limits
from ..._support.display import rounded_down
from ..._support.errors import InputError, NotApplicableError
from ..._support.inputs import Array, between_0_and_1, whole_number
from ..requests import SearchSettings
from .coded_problem import Attempt, CodedProblem, Solver

# Each with the guaranteed efficiency that it stops at by default, which it reaches in about a
# second.
_WEIGHT_ALGORITHMS: dict[str, tuple[candidate_list.Algorithm, float]] = {
    "vertex-direction": (vertex_direction, 0.999),
    "multiplicative": (multiplicative, 0.9999),
    "rex": (rex, 0.999999),
}
_ITERATIONS = 100_000
_RIDGE = 1e-6  # for a criterion that allows singular designs
_NEGLIGIBLE = (1e-3, 1e-6, 1e-9)  # of the greatest weight: those that a result may do without

_GRID_POINTS, _MOST_LEVELS = 2200, 201  # of the default candidates; 3⁷ is 2,187
_STARTS = 20
_MOST_STEPS_PER_RUN = 20  # as the gain of an exchange is only approximate for some criteria


def weight_solver(
    method: str, candidates: Array | None, options: Mapping[str, Any] | None
) -> Solver:
    """Return the solver of this name, for `candidates` in the user's units."""
    settings = {"efficiency": _WEIGHT_ALGORITHMS[method][1], "iterations": _ITERATIONS}
    if unknown := set(options or {}) - set(settings):
        raise InputError(f"{method} has the options efficiency and iterations, not {min(unknown)}")
    settings |= options or {}
    efficiency = between_0_and_1(settings["efficiency"], "the efficiency")
    iterations = whole_number(settings["iterations"], "iterations", 0)
    return partial(_weights, method, candidates, efficiency, iterations)


def _weights(
    method: str,
    candidates: Array | None,
    efficiency: float,
    iterations: int,
    coded: CodedProblem,
    _: float,
) -> Attempt:
    if coded.offsets is not None:
        raise NotApplicableError(f"{method} needs a smooth objective, and a worst case has kinks")
    points = _candidates(coded, candidates)
    objective = _conditioned(coded, points, _RIDGE)
    algorithm = _WEIGHT_ALGORITHMS[method][0]
    listed = candidate_list.CandidateList(objective, points)
    steps = algorithm(listed, np.random.default_rng(0))
    end, history = candidate_list.run(steps, efficiency, iterations, coded.budget)

    # The result may do without its least weights, if it then keeps its guarantee.
    reached, designs = history[-1].efficiency_bound, []
    for share in _NEGLIGIBLE:
        weights = np.where(end.weights > share * end.weights.max(), end.weights, 0)
        if listed.at(weights / weights.sum()).sensitivities.max() * min(reached, efficiency) <= 1:
            designs.append(Support(points, weights).above(0))
    designs.append(objective.with_fixed(Support(points, end.weights)).above(0))
    note = f"on the {len(points):,} candidates, efficiency at least {rounded_down(reached, 7)}"
    status = "restricted" if reached >= efficiency else "iteration_limit"
    return Attempt(
        method, designs, coded.weights, status=status, history=tuple(history), notes=(note,)
    )


def _candidates(coded: CodedProblem, given: Array | None) -> Array:
    """Return the user's; or else a grid with an odd number of levels, as many as are affordable."""
    coding = coded.coding
    if given is not None:
        points = np.unique(coding.region.encode(given), axis=0)
    else:
        levels = int((_GRID_POINTS / coding.region.groups) ** (1 / max(coding.region.k, 1)) + 1e-9)
        levels = int(np.clip(levels - 1 + levels % 2, 3, _MOST_LEVELS))
        most = max(_GRID_POINTS, 3 * coding.region.groups)
        points = candidate_sets.grid(coded.full, levels, most, np.random.default_rng(0))
    entries = len(points) * len(coded.betas) * coded.full.model.rank * coded.size
    what = "entries for this method (candidates times values of beta times parameters)"
    limits.at_most(entries, limits.CANDIDATE_ENTRIES, what)
    return points


def _conditioned(coded: CodedProblem, points: Array, ridge: float) -> DesignObjective:
    """Return the objective for designs on these candidates. Any ridge lies on some of them too."""
    regular = singular.regular_design(coded.coarse, points, np.random.default_rng(0))
    objective = coded.full.conditioned(coded.full.with_fixed(regular))
    return singular.with_ridge(objective, regular, ridge) if coded.criterion.partial else objective


def exchange_search(
    method: str, coded: CodedProblem, runs: int, settings: SearchSettings
) -> tuple[Findings, None]:
    """Return the best of some random starts.

    The history counts the exchanges, or the passes, of all.
    """
    if settings.starts == 0:
        raise InputError("this search needs at least one start")
    points = _candidates(coded, None if settings.candidates is None else settings.candidates.points)
    if method == "point-exchange":
        what = "exchanges to compare (runs times candidates times values of beta)"
        limits.at_most(runs * len(points) * len(coded.betas), limits.CANDIDATE_ENTRIES, what)
    objective, findings, budget = _conditioned(coded, points, _RIDGE), Findings(), settings.budget

    for index in itertools.islice(itertools.count(), settings.count(_STARTS)):
        start = random_runs(objective, points, runs, np.random.default_rng([settings.seed, index]))
        if index == 0 and settings.start is not None:
            start = coded.coding.region.encode(settings.start)
        steps = itertools.chain([start], _exchanges(method, objective, start, points))
        for step in itertools.islice(steps, _MOST_STEPS_PER_RUN * runs):
            design = Support.uniform(step.copy())
            findings.offer(design, value := objective.value(design))
            findings.record(len(findings.history))
            if budget.spent():
                break
        findings.add_end(design, value)
        budget.done = len(findings.ends)
        if budget.spent():
            break
    return findings, None


def _exchanges(
    method: str, objective: DesignObjective, start: Array, points: Array
) -> Iterator[Array]:
    if method == "coordinate-exchange":
        return coordinate_exchange(objective, start)
    weights, held = Support.uniform(start).weights, np.zeros((1, len(start)), dtype=bool)
    return (batch[0] for batch in point_exchange(objective, start[None], weights, points, held))


def random_runs(
    objective: DesignObjective, points: Array, runs: int, rng: np.random.Generator
) -> Array:
    """Return some of the points, which tell all parameters apart if the runs suffice."""
    drawn = points[rng.integers(len(points), size=max(runs, 4 * objective.model.size))]
    return np.vstack([drawn[candidate_sets.spanning(objective, drawn)], drawn])[:runs]
