"""Exact designs by IPOPT from many starts. It shares no start with optball's own search."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from optball_solvers.approximate import singular
from optball_solvers.budget import OutOfTime
from optball_solvers.exact.restarts import MANY, Findings
from optball_solvers.general import support
from optball_solvers.general.objective import Support
from optball_solvers.nonlinear.general import local_optimum

from ..ball.nonlinear import checked_binding
from ..ball.searches import SearchSettings
from .nonlinear import require_fit
from .setting import Setting

_STARTS = 6
_FEW_RUNS = 60
_TRACE = 1e-4  # of weight, which an interior-point method leaves on points that should have none


def search(setting: Setting, runs: int, settings: SearchSettings) -> tuple[Findings, str | None]:
    """Few runs move one by one. Many move in blocks, sized by IPOPT's own free weights.

    No run can cross from one hill to another, so random starts would leave many runs misplaced.
    """
    size, findings, budget = len(setting.coding.counts), Findings(), settings.budget
    in_blocks = runs > max(MANY * size, _FEW_RUNS) and settings.start is None
    count = 8 + 3 * size if in_blocks else runs
    require_fit(setting, count)
    binding = checked_binding(settings.binding)
    objective = setting.conditioned(setting.fine, setting.regular, singular.LAST[0])
    solve = partial(local_optimum, binding=binding, options=settings.options, budget=budget)
    for index in itertools.islice(itertools.count(), settings.count(_STARTS)):
        rng = np.random.default_rng([settings.seed, index])
        start = first_runs(setting, runs, rng)
        if index == 0 and settings.start is not None:
            start = start._replace(points=setting.coding.encode(settings.start))
        try:
            if in_blocks:
                points = setting.first_points(count, int(rng.integers(2**32)))
                weighted, _ = solve(objective, points, free_weights=True)
                start = _blocks(support.merged(objective, weighted, 1e-3), runs, rng)
            design, outcome = solve(objective, start, free_weights=False)
        except OutOfTime:
            findings.design = findings.design or start
            break
        findings.ends.append(objective.value(design))
        if findings.ends[-1] > findings.value:
            findings.design, findings.value, binding = design, findings.ends[-1], outcome.binding
            findings.status = "best_found" if outcome.status == "converged" else outcome.status
        if budget.spent():
            break
    return findings, binding


def first_runs(setting: Setting, runs: int, rng: np.random.Generator) -> Support:
    """Random runs with fair information, which tell all the terms apart if there are enough."""
    spread = support.thinned(
        replace(setting.rough, determinant=True, offsets=None), setting.pool, 3 * runs, rng
    )
    spanning = support.spanning(setting.rough.conditioned(spread), spread)
    others = rng.integers(len(spread.points), size=runs)
    return Support(spread.points[np.r_[spanning, others][:runs]], np.full(runs, 1 / runs))


def _blocks(design: Support, runs: int, rng: np.random.Generator) -> Support:
    """Each point gets one run, and each further run goes where the most is still owed."""
    kept = design.weights > _TRACE
    counts = np.ones(np.count_nonzero(kept))
    shares = runs * design.weights[kept] + rng.uniform(0, 0.3, counts.size)  # so that starts differ
    for _ in range(runs - counts.size):
        counts[np.argmax(shares - counts)] += 1
    return Support(design.points[kept], counts / runs)
