"""Exact designs on a finite region: tabu search on a list, or by neighbours if that is too long."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from optball_solvers.approximate import capped, singular
from optball_solvers.exact.chains import run_chains
from optball_solvers.exact.findings import Findings
from optball_solvers.exact.neighbours import NeighbourSearch, Runs
from optball_solvers.exact.restarts import CLOSE_ENOUGH, MANY_RUNS_PER_PARAMETER
from optball_solvers.exact.tabu import TabuSearch
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.support import Support

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array, Indices
from ...problem.design import distinct_rows
from ...regions.listed import ListedRuns
from ..requests import SearchSettings
from .coded_problem import CodedProblem

_LISTED = 4000  # candidates. A longer list is cut down to its most sensitive rows.
_RESCANS = 2  # of a list with caps, whose most sensitive rows are not those of the free optimum
_REACHED = 1e-9
_SAME_POINT = 12  # decimals of a coded point
_RIDGE = 1e-7  # for a criterion that allows singular designs
# Of many runs, only so many for each parameter are searched. The rest follow the optimum.
_FREE_RUNS_PER_PARAMETER, _FEWEST_FREE_RUNS = 8, 120

# Work is counted in multiplications.
_CHAINS, _FEWEST_CHAINS = 32, 4
_STEP_WORK = 1.5e8  # of all chains
_LIST_WORK, _NEIGHBOUR_WORK = 1.2e11, 4e10  # by default, either of which takes about ten seconds
_OVERHEAD = 5e6  # of one step
_PASSES = 60  # over an entry, counted as multiplications, beside the matrix product
_IN_SINGLE_PRECISION = 0.5  # the share of the time that work takes there
_TRIAL_COST = 8  # of a gain for any other objective, over one for plain D
_STEPS_PER_RUN, _MOST_STEPS = 8, 300  # in a leg
_KICKS_PER_LEG, _STEPS_PER_KICK = 8, 20


def search(
    coded: CodedProblem, guide: Support, optimum: float, runs: int, settings: SearchSettings
) -> Findings:
    """`guide` is the approximate optimum, and `optimum` its value."""
    finite = coded.coding.region.finite
    assert finite is not None
    many = runs > MANY_RUNS_PER_PARAMETER * coded.size and settings.starts is None
    goal = optimum - (CLOSE_ENOUGH if many else _REACHED)
    rng = np.random.default_rng(settings.seed)
    full = coded.conditioned(coded.full, guide, singular.FINAL_RIDGES[-1])
    coarse = coded.conditioned(coded.coarse, guide, _RIDGE)
    if coded.coding.region.is_a_list or finite.size <= _LISTED or runs > _free_runs(coded):
        findings = _on_a_list(coded, coarse, full, guide, goal, runs, settings, rng)
    else:
        findings = by_neighbours(Runs(coarse, None, runs), Runs(full, None, runs), goal, settings)
    if settings.start is not None:
        start = Support.uniform(coded.coding.region.encode(settings.start))
        findings.offer(start, full.value(start))
    return findings


def _free_runs(coded: CodedProblem) -> int:
    return max(_FREE_RUNS_PER_PARAMETER * coded.size, _FEWEST_FREE_RUNS)


def by_neighbours(explored: Runs, judged: Runs, goal: float, settings: SearchSettings) -> Findings:
    """It explores under a few values of β, and judges under all."""
    coarse, blocking, runs = explored.objective, explored.blocking, explored.count
    region, rng = coarse.region, np.random.default_rng(settings.seed)
    near = region.neighbours(region.sample(1, rng), blocking.hard if blocking else None)[1].size
    entries = runs * near * len(coarse.prior) * coarse.model.rank * coarse.model.size
    limits.at_most(entries, limits.CANDIDATE_ENTRIES, "neighbours (of all runs) times parameters")
    by_formula = coarse.is_d and coarse.model.rank == 1
    work = entries * (coarse.model.size + _PASSES) * (1 if by_formula else _TRIAL_COST)
    batch = int(np.clip(_STEP_WORK / work, _FEWEST_CHAINS, _CHAINS))
    steps_per_kick = max(_STEPS_PER_KICK, runs // 2)
    steps = _KICKS_PER_LEG * steps_per_kick
    step_work = batch * work * (_IN_SINGLE_PRECISION if by_formula else 1) + _OVERHEAD
    legs = int(_NEIGHBOUR_WORK / (steps * step_work))
    chains = NeighbourSearch(explored, batch, steps_per_kick, rng)
    values_of = judged.values_of
    return run_chains(chains, values_of, steps, legs, goal, settings.starts, settings.budget)


def _on_a_list(
    coded: CodedProblem,
    coarse: DesignObjective,
    full: DesignObjective,
    guide: Support,
    goal: float,
    runs: int,
    settings: SearchSettings,
    rng: np.random.Generator,
) -> Findings:
    points, room, shares = _shortlist(coded, coarse, guide, runs)
    base = _base(shares * runs, max(runs - _free_runs(coded), 0))
    free, room = runs - int(base.sum()), None if room is None else room - base
    based = Support(points, base / runs).above(0).scaled(base.sum() / runs) if base.any() else None
    coarse, full = (_beside(one, based) for one in (coarse, full))

    model = coarse.model
    work = len(coarse.prior) * model.rank * model.size * len(points) * (model.size + 30)
    compared = min(len(points), 300) * free * (model.size + _PASSES)
    work += compared * (1 if coarse.is_plain_d else _TRIAL_COST * len(coarse.prior) * model.rank**2)
    batch = int(np.clip(_STEP_WORK / work, _FEWEST_CHAINS, _CHAINS))
    steps = min(_STEPS_PER_RUN * free, _MOST_STEPS)
    legs = int(_LIST_WORK / (steps * (batch * work + _OVERHEAD)))

    # Half of the chains start from the approximate optimum, and the others from anywhere.
    owed = np.maximum(shares * runs - base, 0)
    even = np.full(len(points), free / len(points))
    starts = [
        _drawn(even if i % 2 and not base.any() else owed, room, free, rng) for i in range(batch)
    ]
    chains = TabuSearch.of(coarse)(coarse, points, np.array(starts), rng, room)
    values_of = Runs(full, None, free).values_of
    findings = run_chains(chains, values_of, steps, legs, goal, settings.starts, settings.budget)
    if based is not None and findings.design is not None:
        findings.design = based.followed_by(findings.design.scaled(free / runs))
    return findings


def _beside(objective: DesignObjective, base: Support | None) -> DesignObjective:
    return objective if base is None else replace(objective, fixed=objective.with_fixed(base))


def _shortlist(
    coded: CodedProblem, objective: DesignObjective, guide: Support, runs: int
) -> tuple[Array, Array | None, Array]:
    """Distinct candidates; how often each may be run; and its share of the runs at the optimum."""
    coding, region = coded.coding, coded.problem.region
    at_most = coded.problem.at_most
    count = _LISTED + (0 if at_most is None else 2 * runs // at_most)

    def most_sensitive(design: Support) -> Array:
        height = partial(objective.sensitivity, objective.at(design).gradients)
        return coding.region.most_sensitive(
            height, len(objective.prior), count, np.random.default_rng(0)
        )

    points = np.vstack([guide.points, most_sensitive(guide)])
    if at_most is None:
        first, place = distinct_rows(points.round(_SAME_POINT) + 0.0)
        return (
            points[first],
            None,
            np.bincount(place[: len(guide.weights)], guide.weights, len(first)),
        )

    assert isinstance(region, ListedRuns)
    for done in range(_RESCANS + 1):
        points = points[distinct_rows(points.round(_SAME_POINT) + 0.0)[0]]
        room = _room(coded, region, points)
        points, room = points[room > 0], room[room > 0]
        if room.sum() < runs:
            raise InputError(f"the candidates allow {room.sum():,} runs, and not {runs:,}")
        shares = capped.best_weights(objective, points, room / runs)
        if done == _RESCANS or len(region.points) <= count:
            break
        heavy = points[np.argsort(-shares)[: count // 2]]
        points = np.vstack([heavy, most_sensitive(Support(points, shares))])
    return points, room, shares


def _room(coded: CodedProblem, region: ListedRuns, points: Array) -> Indices:
    """How often each point may still be run. Rows that are equal add up."""
    copies = [region.rows_at(point) for point in coded.coding.region.decode(points)]
    room = np.array([(region.at_most or 0) * rows.size for rows in copies])
    place = {rows[0]: i for i, rows in enumerate(copies)}
    for point, count in (
        zip(coded.made.points, coded.made.counts, strict=True) if coded.made else ()
    ):
        if (rows := region.rows_at(point)).size and rows[0] in place:
            room[place[rows[0]]] -= round(count)
    return room


def _base(owed: Array, count: int) -> Array:
    """So many whole runs, or fewer, in about the shares in which they are owed."""
    whole = np.floor(owed + 1e-6)
    while (excess := int(whole.sum()) - count) > 0:
        (used,) = np.nonzero(whole)
        if excess >= used.size * 2:
            whole[used] = np.maximum(whole[used] - excess // used.size, 0)
        else:  # first from those that are owed least
            whole[used[np.argsort(owed[used] - whole[used], kind="stable")[:excess]]] -= 1
    return whole.astype(int)


def _drawn(owed: Array, room: Array | None, runs: int, rng: np.random.Generator) -> Indices:
    """So many candidates' indices: each run goes where the most is still owed, with some noise."""
    owed = owed + rng.uniform(0, 1, len(owed)) * np.minimum(owed * runs, 1)
    left = np.full(len(owed), runs) if room is None else room.copy()
    chosen = np.empty(runs, dtype=int)
    for run in range(runs):
        chosen[run] = place = np.where(left > 0, owed, -np.inf).argmax()
        owed[place] -= 1
        left[place] -= 1
    return chosen
