"""Exact designs for the general engine: which search runs, and what the default one starts from."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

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
FEW_PARAMETERS_IN_BLOCKS = 6  # Up to so many, the optimum over blocks is quickly found.

# Returns what it found, and the way to IPOPT if that ran.
Searcher = Callable[[CodedProblem, int, SearchSettings], tuple[Findings, str | None]]


class Optimum(NamedTuple):
    """The approximate optimum as a search needs it: its points, and a value that none passes."""

    design: Support | None = None
    value: float = math.inf


def is_the_default(method: str) -> bool:
    """Whether this name asks for the default search."""
    return method in ("auto", "search", default.METHOD)


def repays_the_optimum(coded: CodedProblem, runs: int) -> bool:
    """Whether the default search should wait for the approximate optimum.

    Few runs seldom come near it, and a rough sketch of it guides them as well.
    """
    problem = coded.problem
    if coded.made is not None:
        return False
    if coded.in_blocks:
        return problem.parameters <= FEW_PARAMETERS_IN_BLOCKS
    many = runs > MANY_RUNS_PER_PARAMETER * problem.parameters
    is_quick = coded.region.can_scan(len(coded.betas)) or problem.slope is not None
    return many or is_quick or coded.criterion.partial


def searcher(method: str, optimum: Optimum) -> Searcher:
    """Return the search that goes by this name."""
    if method in EXCHANGE_ALGORITHMS:
        return partial(textbook.exchange_search, method)
    if method == "ipopt":
        from . import nonlinear_exact

        return nonlinear_exact.search
    if not is_the_default(method):
        raise NotApplicableError(f"the method {method} is only for the paper's problem")
    return partial(_by_default, optimum)


def _by_default(
    optimum: Optimum, coded: CodedProblem, runs: int, settings: SearchSettings
) -> tuple[Findings, None]:
    if settings.starts == 0:
        raise InputError("this search needs at least one start")
    if coded.in_blocks:
        return discrete.search_in_blocks(coded, optimum.value, runs, settings), None
    near_best = optimum.design or _sketch(coded)
    if coded.coding.region.finite is not None:
        return discrete.search(coded, near_best, optimum.value, runs, settings), None
    search = Restarts(_stages(coded, near_best), near_best, runs, coded.sample, settings.budget)
    start = None if settings.start is None else coded.coding.region.encode(settings.start)
    return search.run(settings.seed, settings.starts, optimum.value, start), None


def _sketch(coded: CodedProblem) -> Support:
    """Return nearly the best weights for the runs that are still to be chosen."""
    rng = np.random.default_rng(0)
    if coded.fixed is None:
        return free_points.sketch(coded.coarse, coded.sample, rng)
    start = default.first_design(coded)
    objective = coded.conditioned(coded.coarse, start, _EXPLORING_RIDGE)
    return free_points.solve(objective, start, coded.sample, rng, _GUIDE_TOLERANCE).design


def _stages(coded: CodedProblem, near_best: Support) -> list[DesignObjective]:
    """Return the objective to explore, and those to finish on."""
    if coded.criterion.partial:
        later = [coded.conditioned(coded.full, near_best, ridge) for ridge in singular.FINAL_RIDGES]
        return [coded.conditioned(coded.coarse, near_best, _EXPLORING_RIDGE), *later]
    full = coded.conditioned(coded.full, near_best)
    return [
        full if coded.coarse is coded.full else coded.conditioned(coded.coarse, near_best),
        full,
    ]
