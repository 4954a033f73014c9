"""Exact designs by IPOPT from many starts. It shares no start with optball's own search."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from optball_solvers.budget import OutOfTime
from optball_solvers.exact.findings import Findings
from optball_solvers.exact.restarts import MANY_RUNS_PER_PARAMETER
from optball_solvers.general.candidates import spanning, thinned
from optball_solvers.general.merging import merged
from optball_solvers.general.support import Support
from optball_solvers.nonlinear.general import local_optimum

from ..._support.errors import InputError
from ..requests import SearchSettings, checked_binding
from .coded_problem import CodedProblem
from .nonlinear import RIDGE, first_count, require_fit

_STARTS = 6
_FEW_RUNS = 60
_TRACE = 1e-4  # of weight, which an interior-point method leaves on points that should have none
_SAME_POINT = 1e-3
_POINTS_PER_RUN = 3  # among which a start's runs are drawn
_NOISE = 0.3  # of a run, in the size of each block, so that starts differ


def search(coded: CodedProblem, runs: int, settings: SearchSettings) -> tuple[Findings, str | None]:
    """Few runs move one by one. Many move in blocks, sized by IPOPT's own free weights.

    No run can cross from one peak to another, so random starts would leave many runs misplaced.
    """
    if settings.starts == 0:
        raise InputError("this search needs at least one start")
    findings, budget = Findings(), settings.budget
    many = runs > max(MANY_RUNS_PER_PARAMETER * coded.size, _FEW_RUNS)
    in_blocks = many and settings.start is None
    require_fit(coded, first_count(coded) if in_blocks else runs)
    binding = checked_binding(settings.binding)
    objective = coded.conditioned(coded.full, coded.regular, RIDGE)
    solve = partial(local_optimum, binding=binding, options=settings.options, budget=budget)

    for index in itertools.islice(itertools.count(), settings.count(_STARTS)):
        rng = np.random.default_rng([settings.seed, index])
        start = first_runs(coded, runs, rng)
        if index == 0 and settings.start is not None:
            start = start._replace(points=coded.coding.region.encode(settings.start))
        try:
            if in_blocks:
                points = coded.first_points(first_count(coded), int(rng.integers(2**32)))
                approximate, _ = solve(objective, points, free_weights=True)
                start = _blocks(merged(objective, approximate, _SAME_POINT), runs, rng)
            design, outcome = solve(objective, start, free_weights=False)
        except OutOfTime:
            findings.design = findings.design or start
            break
        findings.add_end(design, value := objective.value(design))
        if value > findings.value:
            findings.offer(design, value)
            findings.status = "best_found" if outcome.status == "converged" else outcome.status
            binding = outcome.binding
        findings.record(index + 1)
        if budget.spent():
            break
    return findings, binding


def first_runs(coded: CodedProblem, runs: int, rng: np.random.Generator) -> Support:
    """Return random runs with fair information, which tell all terms apart if they suffice."""
    objective = replace(coded.coarse, is_d=True, offsets=None)
    spread = thinned(objective, coded.sample, _POINTS_PER_RUN * runs, rng)
    needed = spanning(objective.conditioned(spread), spread.points)
    others = rng.integers(len(spread.points), size=runs)
    return Support.uniform(spread.points[np.append(needed, others)[:runs]])


def _blocks(design: Support, runs: int, rng: np.random.Generator) -> Support:
    """Each point gets one run, and each further run goes where the most is still owed."""
    kept = design.weights > _TRACE
    counts = np.ones(np.count_nonzero(kept))
    shares = runs * design.weights[kept] + rng.uniform(0, _NOISE, counts.size)
    for _ in range(runs - counts.size):
        counts[np.argmax(shares - counts)] += 1
    return Support(design.points[kept], counts / runs)
