"""Exact designs on a finite region: which candidates a search gets, and how often each."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from optball_solvers.approximate import capped, free_points, singular
from optball_solvers.exact import discrete
from optball_solvers.exact.caps import Caps
from optball_solvers.exact.findings import Findings
from optball_solvers.exact.restarts import CLOSE_ENOUGH, MANY_RUNS_PER_PARAMETER
from optball_solvers.exact.runs import Layout, Runs
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.support import Support

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array, Indices
from ...problem.design import distinct_rows
from ...regions.listed import CodedList, ListedRuns
from ..requests import SearchSettings
from .coded_problem import CodedProblem

_LISTED = 4000  # candidates. A longer list is cut down to its most sensitive rows.
_RESCANS = 2  # of a list with caps, whose most sensitive rows are not those of the free optimum
_REACHED = 1e-9
_SAME_POINT = 12  # decimals of a coded point
_RIDGE = 1e-7  # for a criterion that allows singular designs
_LANDMARKS = 12  # A run in a block may also jump to so many points of a design without blocks.


def search(
    coded: CodedProblem, near_best: Support, optimum: float, runs: int, settings: SearchSettings
) -> Findings:
    """Search from `near_best`, a good approximate design. No design passes the value `optimum`."""
    region, stopping = coded.coding.region, _stopping(coded, optimum, runs, settings)
    assert region.finite is not None
    full = coded.conditioned(coded.full, near_best, singular.FINAL_RIDGES[-1])
    coarse = coded.conditioned(coded.coarse, near_best, _RIDGE)
    if region.is_a_list or region.finite.size <= _LISTED or runs > discrete.free_runs(coded.size):
        points, room, shares = _shortlist(coded, coarse, near_best, runs)
        findings = discrete.on_a_list(coarse, full, Support(points, shares), room, runs, stopping)
    else:
        findings = discrete.by_neighbours(_small(Runs(coarse, runs)), Runs(full, runs), stopping)
    if settings.start is not None:
        start = Support.uniform(region.encode(settings.start))
        findings.offer(start, full.value(start))
    return findings


def search_in_blocks(
    coded: CodedProblem, optimum: float, runs: int, settings: SearchSettings
) -> Findings:
    """Search for runs in blocks. That moves single runs, so it sees the problem run by run."""
    by_run, blocks, region = coded.run_by_run, coded.problem.blocks, coded.coding.region
    assert blocks is not None
    layout = Layout(coded.blocking, np.bincount(blocks.labels(runs)))
    if (made := coded.made) is not None and made.blocks is not None:
        earlier = region.encode(made.points[np.argsort(made.blocks, kind="stable")])
        layout = layout._replace(made=(earlier, np.bincount(made.blocks)))
    full = by_run.conditioned(by_run.full, by_run.regular, singular.FINAL_RIDGES[-1])
    coarse = by_run.conditioned(by_run.coarse, by_run.regular, _RIDGE)
    # For the linear model on a box, the grid of the jumps has the best places already.
    is_plain = coded.problem.is_free_of_beta and region.is_bounded_by_the_cube
    if region.needs_landmarks and not is_plain:
        points, weights = free_points.sketch(coarse, by_run.sample, np.random.default_rng(0))
        landmarks = points[np.argsort(-weights)[:_LANDMARKS]]
        coarse = replace(coarse, region=region.with_landmarks(landmarks))
    start = None if settings.start is None else region.encode(settings.start)
    explored, judged = _small(Runs(coarse, runs, layout)), Runs(full, runs, layout)
    stopping = _stopping(coded, optimum, runs, settings)
    return discrete.in_blocks(explored, judged, stopping, _caps(coded, runs), start)


def _stopping(
    coded: CodedProblem, optimum: float, runs: int, settings: SearchSettings
) -> discrete.Stopping:
    many = runs > MANY_RUNS_PER_PARAMETER * coded.size and settings.starts is None
    goal = optimum - (CLOSE_ENOUGH if many else _REACHED)
    return discrete.Stopping(goal, settings.starts, settings.budget, settings.seed)


def _small(runs: Runs) -> Runs:
    """Return the runs, unless a search by neighbours would be too large for them."""
    what = "neighbours (of all runs) times parameters"
    limits.at_most(discrete.entries_of_neighbours(runs), limits.CANDIDATE_ENTRIES, what)
    return runs


def _caps(coded: CodedProblem, runs: int) -> Caps | None:
    """Return how often each row of a short list may be run, if that is limited."""
    region, listed = coded.coding.region, coded.problem.region
    if coded.problem.at_most is None:
        return None
    assert isinstance(region, CodedList) and isinstance(listed, ListedRuns)
    first = np.unique(region.numbers_of(region.rows))
    room = np.zeros(len(region.rows), dtype=int)
    room[first] = np.clip(_room(coded, listed, region.rows[first]), 0, runs)
    if room.sum() < runs:
        raise InputError(f"the candidates allow {room.sum():,} runs, and not {runs:,}")
    return Caps(region.rows, room, region.numbers_of)


def _shortlist(
    coded: CodedProblem, objective: DesignObjective, near_best: Support, runs: int
) -> tuple[Array, Array | None, Array]:
    """Return distinct candidates, how often each may be run, and its share at the optimum."""
    coding, region = coded.coding, coded.problem.region
    at_most = coded.problem.at_most
    count = _LISTED + (0 if at_most is None else 2 * runs // at_most)

    def most_sensitive(design: Support) -> Array:
        function = partial(objective.sensitivity, objective.at(design).gradients)
        return coding.region.most_sensitive(
            function, len(objective.prior), count, np.random.default_rng(0)
        )

    points = np.vstack([near_best.points, most_sensitive(near_best)])
    if at_most is None:
        first, place = distinct_rows(points.round(_SAME_POINT) + 0.0)
        return (
            points[first],
            None,
            np.bincount(place[: len(near_best.weights)], near_best.weights, len(first)),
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
    """Return how often each point may still be run. Rows that are equal add up."""
    copies = [region.rows_at(point) for point in coded.coding.region.decode(points)]
    room = np.array([(region.at_most or 0) * rows.size for rows in copies])
    place = {rows[0]: i for i, rows in enumerate(copies)}
    for point, count in (
        zip(coded.made.points, coded.made.counts, strict=True) if coded.made else ()
    ):
        if (rows := region.rows_at(point)).size and rows[0] in place:
            room[place[rows[0]]] -= round(count)
    return room
