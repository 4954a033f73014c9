"""Exact designs by tabu search: on a list of candidates, or by jumps if that would be too long.

This file sets the size of those searches. Work is counted in multiplications, so that the result
does not depend on the machine.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array
from . import compass
from .caps import Caps
from .chains import run_chains
from .findings import Findings
from .neighbours import NeighbourSearch
from .rounding import at_most_owed, drawn_by_debt
from .runs import Runs
from .tabu import TabuSearch

# Of many runs, only so many for each parameter are searched. The rest follow the optimum.
_FREE_RUNS_PER_PARAMETER, _FEWEST_FREE_RUNS = 8, 120

_CHAINS, _FEWEST_CHAINS = 32, 4
_STEP_WORK = 1.5e8  # of all chains
_LIST_WORK, _NEIGHBOUR_WORK = 1.2e11, 4e10  # by default, either of which takes about ten seconds
_OVERHEAD = 5e6  # of one step
_PASSES = 60  # over an entry, counted as multiplications, beside the matrix product
_IN_SINGLE_PRECISION = 0.5  # the share of the time that work takes there
_TRIAL_COST = 8  # of a gain for any other objective, over one for plain D
_ONE_EVALUATION = 50_000  # For runs of higher rank, each exchange is evaluated at this cost.
_COMPARED = 300  # A step looks closely at about so many of a list's candidates.
_STEPS_PER_RUN, _MOST_STEPS = 8, 300  # in a round
_KICKS_PER_ROUND, _STEPS_PER_KICK = 8, 20


class Stopping(NamedTuple):
    """When a search stops: at the `goal`, after its `starts`, or when its `budget` is spent."""

    goal: float
    starts: int | None
    budget: Budget
    seed: int


def free_runs(parameters: int) -> int:
    """Return how many runs a search on a list moves. Any others follow the approximate optimum."""
    return max(_FREE_RUNS_PER_PARAMETER * parameters, _FEWEST_FREE_RUNS)


def entries_of_neighbours(runs: Runs) -> int:
    """Return the size of the array that holds the rows of all neighbours of one design."""
    objective, hard = runs.objective, runs.layout.blocking.hard if runs.layout else None
    region, model = objective.region, objective.model
    near = region.neighbours(region.sample(1, np.random.default_rng(0)), hard)[1].size
    return runs.count * near * len(objective.prior) * model.rank * model.size


def by_neighbours(
    explored: Runs, judged: Runs, stopping: Stopping, caps: Caps | None = None
) -> Findings:
    """Search by jumps of single runs. It explores under a few values of β, and judges under all."""
    by_formula, size = explored.has_a_formula, explored.objective.model.size
    work = entries_of_neighbours(explored) * (size + _PASSES) * (1 if by_formula else _TRIAL_COST)
    if (rank := explored.objective.model.rank) > 1:
        work += entries_of_neighbours(explored) // (rank * size) * _ONE_EVALUATION
    batch = int(np.clip(_STEP_WORK / work, _FEWEST_CHAINS, _CHAINS))
    steps_per_kick = max(_STEPS_PER_KICK, explored.count // 2)
    steps = _KICKS_PER_ROUND * steps_per_kick
    step_work = batch * work * (_IN_SINGLE_PRECISION if by_formula else 1) + _OVERHEAD
    rounds = int(_NEIGHBOUR_WORK / (steps * step_work))
    goal, starts, budget, seed = stopping
    chains = NeighbourSearch(explored, batch, steps_per_kick, np.random.default_rng(seed), caps)
    return run_chains(chains, judged.values_of, steps, rounds, goal, starts, budget)


def in_blocks(
    explored: Runs, judged: Runs, stopping: Stopping, caps: Caps | None, start: Array | None
) -> Findings:
    """Search by jumps, and then move any continuous factors finely, also from the user's start."""
    findings = by_neighbours(explored, judged, stopping, caps)
    assert findings.design is not None
    designs = [findings.design.points, *([] if start is None else [start])]
    if not explored.objective.region.frozen.all():
        designs += [compass.polished(explored, one, stopping.budget) for one in designs]
    for design, value in zip(designs, judged.values_of(np.array(designs)).tolist(), strict=True):
        findings.offer(Support.uniform(design), value)
    return findings


def on_a_list(
    coarse: DesignObjective,
    full: DesignObjective,
    optimum: Support,
    room: Array | None,
    runs: int,
    stopping: Stopping,
) -> Findings:
    """Search by exchanges among the points of the `optimum`, of which most have no weight.

    `room` says how often each may be run.
    """
    (points, shares), rng = optimum, np.random.default_rng(stopping.seed)
    base = at_most_owed(shares * runs, max(runs - free_runs(coarse.model.size), 0))
    free, room = runs - int(base.sum()), None if room is None else room - base
    based = Support(points, base / runs).above(0).scaled(base.sum() / runs) if base.any() else None
    coarse, full = (_beside(one, based) for one in (coarse, full))

    model = coarse.model
    work = len(coarse.prior) * model.rank * model.size * len(points) * (model.size + 30)
    compared = min(len(points), _COMPARED) * free * (model.size + _PASSES)
    work += compared * (1 if coarse.is_plain_d else _TRIAL_COST * len(coarse.prior) * model.rank**2)
    if model.rank > 1:
        work += min(len(points), _COMPARED) * free * len(coarse.prior) * _ONE_EVALUATION
    batch = int(np.clip(_STEP_WORK / work, _FEWEST_CHAINS, _CHAINS))
    steps = min(_STEPS_PER_RUN * free, _MOST_STEPS)
    rounds = int(_LIST_WORK / (steps * (batch * work + _OVERHEAD)))

    # Half of the chains start from the approximate optimum, and the others from anywhere.
    owed = np.maximum(shares * runs - base, 0)
    even = np.full(len(points), free / len(points))
    starts = [
        drawn_by_debt(even if i % 2 and not base.any() else owed, room, free, rng)
        for i in range(batch)
    ]
    chains = TabuSearch.of(coarse)(coarse, points, np.array(starts), rng, room)
    values_of = Runs(full, free).values_of
    findings = run_chains(
        chains, values_of, steps, rounds, stopping.goal, stopping.starts, stopping.budget
    )
    if based is not None and findings.design is not None:
        findings.design = based.followed_by(findings.design.scaled(free / runs))
    return findings


def _beside(objective: DesignObjective, base: Support | None) -> DesignObjective:
    return objective if base is None else replace(objective, fixed=objective.with_fixed(base))
