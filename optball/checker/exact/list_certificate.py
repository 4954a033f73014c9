"""The exact certificate on a list of candidates, or on a grid of levels."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array
from ...criteria import Criterion, D
from ...problem.design import Design, distinct_rows
from ...problem.priors import WorstCase
from ...problem.problem import Problem
from ...regions.listed import ListedRuns
from ..certificate import quadrature_scope
from ..general.design_information import information_of
from ..general.rows import rows_of_runs
from .certificate import ExactCertificate, slack
from .lists import ListBound, branch

_WORK = 1.5e9  # of all the nodes, unless a time is given. It takes about ten seconds.


def list_certificate(
    problem: Problem,
    criterion: Criterion,
    prior: tuple[Array, Array],
    free: Design,
    made: Design | None,
    tolerance: float,
    spent: Callable[[], bool] | None,
) -> ExactCertificate:
    """For the `free` runs beside any already `made`. `prior` holds values of β and weights."""
    _require_offered(problem, criterion)
    (betas, weights), coding = prior, problem.coding
    every = free if made is None else made.followed_by(free)
    runs, total = round(free.counts.sum()), every.counts.sum()
    points, room = _candidates(problem, runs, made)
    entries = len(betas) * len(points) * problem.parameters**2
    limits.at_most(
        entries, limits.BETA_TERMS, "candidates times values of beta times parameters squared"
    )

    rows = rows_of_runs(problem, betas, points) / math.sqrt(total)
    earlier = np.zeros((len(betas), 1, problem.parameters))
    if made is not None:
        shares = np.sqrt(made.counts / total)[:, None, None]
        earlier = shares * rows_of_runs(problem, betas, coding.region.encode(made.points))
        earlier = earlier.reshape(len(betas), -1, problem.parameters)
    bound = ListBound(criterion.at(betas), weights, rows, earlier, coding.counts)

    def log_value(design: Design) -> float:
        return float(information_of(problem, design, betas).log_values(criterion) @ weights)

    value = log_value(every)

    def reason_to_stop(nodes: int) -> str:
        if spent is None:
            return "node_limit" if nodes * bound.work > _WORK else ""
        return "time_limit" if spent() else ""

    def value_of(counts: Array) -> float:
        used = counts > 0
        design = Design.from_counts(coding.region.decode(points[used]), counts[used], **free.labels)
        return log_value(design if made is None else made.followed_by(design))

    tree = branch(bound, room, runs, value, slack(problem, tolerance), reason_to_stop, value_of)
    efficiency = 0.0 if value == -math.inf else math.exp(min(value - tree.upper, 0))
    log_det = problem.parameters * tree.upper + coding.log_det_to_user
    return ExactCertificate(
        runs,
        criterion.name,
        float(log_det) if criterion.name == D.name else None,
        efficiency,
        efficiency >= 1 - tolerance,
        "list",
        tree.status,
        tree.nodes,
        tolerance,
        scope=quadrature_scope(problem),
        _further=made is not None,
    )


def _require_offered(problem: Problem, criterion: Criterion) -> None:
    what = "a bound on every exact design is not offered for"
    if problem.blocks is not None:
        raise InputError(f"{what} runs in blocks")
    if isinstance(problem.prior, WorstCase) and problem.uncertain:
        raise InputError(f"{what} a worst case")
    if criterion.partial:
        raise InputError(f"{what} {criterion.name}, whose best design may be singular")


def _candidates(problem: Problem, runs: int, made: Design | None) -> tuple[Array, Array]:
    """The distinct coded points, and how many of the runs each may take."""
    finite, region = problem.coding.region.finite, problem.region
    assert finite is not None
    limits.at_most(finite.size, limits.BRANCHED_POINTS, "candidates to branch on")
    points = finite.take(finite.numbers())
    first, place = distinct_rows(points)
    if not isinstance(region, ListedRuns) or region.at_most is None:
        return points[first], np.full(len(first), runs)
    room = region.at_most * np.bincount(place)
    for point, count in zip(made.points, made.counts, strict=True) if made else ():
        room[place[region.rows_at(point)[:1]]] -= round(count)
    return points[first], np.clip(room, 0, runs)
