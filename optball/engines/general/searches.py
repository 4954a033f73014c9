"""Exact designs for the general engine: which search runs, and what the default one starts from."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from optball_solvers.approximate import free_points, singular
from optball_solvers.exact.findings import Findings
from optball_solvers.exact.restarts import MANY_RUNS_PER_PARAMETER, Restarts
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.support import Support

from ..._support.errors import InputError, NotApplicableError
from ..requests import EXCHANGE_ALGORITHMS, SearchSettings
from . import default, discrete, textbook
from .coded_problem import CodedProblem

_EXPLORING_RIDGE = 1e-4  # for a criterion that allows singular designs
_GUIDE_TOLERANCE = 1e-4

# Returns what it found, and the way to IPOPT if that ran.
Searcher = Callable[[CodedProblem, int, SearchSettings], tuple[Findings, str | None]]
# Gives the approximate optimum and its value. Unless it is told that it must, it may decline.
Optimum = Callable[[bool], tuple[Support, float] | None]


def searcher(method: str, optimum: Optimum) -> Searcher:
    if method in EXCHANGE_ALGORITHMS:
        return partial(textbook.exchange_search, method)
    if method == "ipopt":
        from . import nonlinear_exact

        return nonlinear_exact.search
    if method not in ("auto", "search", default.METHOD):
        raise NotApplicableError(f"the method {method} is only for the paper's problem")
    return partial(_by_restarts, optimum)


def _by_restarts(
    optimum: Optimum, coded: CodedProblem, runs: int, settings: SearchSettings
) -> tuple[Findings, None]:
    if settings.starts == 0:
        raise InputError("this search needs at least one start")
    guide, value = _guide(optimum, coded, runs)
    if coded.coding.region.finite is not None:
        return discrete.search(coded, guide, value, runs, settings), None
    search = Restarts(_stages(coded, guide), guide, runs, coded.sample, settings.budget)
    start = None if settings.start is None else coded.coding.region.encode(settings.start)
    return search.run(settings.seed, settings.starts, value, start), None


def _guide(optimum: Optimum, coded: CodedProblem, runs: int) -> tuple[Support, float]:
    """The best weights for the free runs, and a value that no design passes."""
    problem, rng = coded.problem, np.random.default_rng(0)
    if coded.fixed is not None:
        start = default.first_design(coded)
        objective = coded.conditioned(coded.coarse, start, _EXPLORING_RIDGE)
        solution = free_points.solve(objective, start, coded.sample, rng, _GUIDE_TOLERANCE)
        return solution.design, math.inf
    # Few runs seldom come near the optimum, and a sketch of it guides them as well.
    many = runs > MANY_RUNS_PER_PARAMETER * problem.parameters
    needed = many or coded.coding.region.can_scan(len(coded.betas))
    known = optimum(needed or coded.criterion.partial or problem.slope is not None)
    return known or (free_points.sketch(coded.coarse, coded.sample, rng), math.inf)


def _stages(coded: CodedProblem, guide: Support) -> list[DesignObjective]:
    """The objective to explore, and those to finish on."""
    if coded.criterion.partial:
        later = [coded.conditioned(coded.full, guide, ridge) for ridge in singular.FINAL_RIDGES]
        return [coded.conditioned(coded.coarse, guide, _EXPLORING_RIDGE), *later]
    full = coded.conditioned(coded.full, guide)
    return [full if coded.coarse is coded.full else coded.conditioned(coded.coarse, guide), full]
