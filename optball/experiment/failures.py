"""How often a sheet's responses will give no estimate, and how many runs would be enough.

Whether there is an estimate depends only on where all responses are 0 and where all are successes
(see `separation`). So only those patterns are drawn, and nothing has to be fitted. A nonlinear
or a categorical model has no such rule, so its experiments are drawn and fitted in full.
"""

import bisect
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._support.inputs import Array, Indices
from ..checker.covariance import is_regular
from ..models import Nonlinear
from ..problem.design import Design, distinct_rows
from ..problem.problem import Problem
from .fitting import standardized
from .replicas import fits_by_equations
from .separation import separated

OFTEN = 0.02  # a chance of failure above this earns a warning
SELDOM = 0.005  # and the number of runs that is advised brings it below this
_DRAWS = 2000
_FEWEST_DRAWS = 20
_WORK = 2e8  # draws × points × (parameters² + 50), which keeps it to about a second
_FITS, _FITTING_WORK = 1000, 3e6  # the same, where each experiment is fitted
_ROUND_NUMBERS = [
    *range(1, 10),
    *(n * 10**power for power in range(5) for n in (10, 12, 15, 20, 25, 30, 40, 50, 60, 70, 80)),
    10**6,
]


class Chance(NamedTuple):
    """The probability of no estimate, from so many simulated experiments; 0 of them if exact."""

    value: float
    draws: int

    def describe(self) -> str:
        if self.draws:
            failed = round(self.value * self.draws)
            return f"{self.value:.1%} ({failed:,} of {self.draws:,} simulated experiments)"
        return "always" if self.value == 1 else f"{self.value:.1%}"


def can_fail(problem: Problem) -> bool:
    """Whether it depends on the responses if there is an estimate."""
    if problem.is_glm:
        return problem.model.response in ("binary", "count")
    if isinstance(problem.model, Nonlinear) and problem.model.response == "normal":
        # The chance rests on σ, so it would mean nothing for the default of 1.
        return problem.model.sigma is not None or problem.dispersion != 1
    return problem.equations is not None


def chance_of_failure(problem: Problem, points: Array, counts: Array) -> Chance | None:
    """For a regular design that makes each point so often; None if too large to simulate."""
    first, place = distinct_rows(points[counts > 0])
    points, counts = points[counts > 0][first], np.bincount(place, counts[counts > 0]).round(9)
    if not problem.is_glm:
        return _by_fitting(problem, points, counts)
    if len(points) == problem.parameters:
        return Chance(_unless_all_mixed(problem, points, counts), 0)
    draws = int(min(_WORK / (len(points) * (problem.parameters**2 + 50)), _DRAWS))
    if draws < _FEWEST_DRAWS:
        return None
    least, greatest = _extremes(problem, points, counts)
    # The same numbers for any counts, so that the chance falls steadily as they grow.
    luck = np.random.default_rng(0).random((draws, len(points)))
    sides = np.where(luck < least, -1.0, luck > 1 - greatest)
    return Chance(
        float(separated(standardized(problem.regressors(points))[0], sides).mean()), draws
    )


def _by_fitting(problem: Problem, points: Array, counts: Array) -> Chance | None:
    work = len(points) * problem.rows_per_run * (problem.parameters**2 + 50)
    if (draws := int(min(_FITTING_WORK / work, _FITS))) < _FEWEST_DRAWS:
        return None
    betas = fits_by_equations(problem, points, counts, draws, np.random.default_rng(0))
    return Chance(float(np.isnan(betas[:, 0]).mean()), draws)


def runs_to_fit(problem: Problem, optimum: Design, made: Design | None) -> int | None:
    """Runs that, with any already `made`, fail under 0.5% of the time; None past a million.

    They are taken to follow the approximate `optimum`, as the best exact designs do. Its few points
    make the answer a safe one, for runs that are spread more widely are separated less often.
    """
    earlier = made or Design(optimum.points)
    points = np.vstack([optimum.points, earlier.points])

    def counts(runs: int) -> Array:
        return np.append(np.floor(runs * optimum.weights + 1e-9), earlier.counts * bool(made))

    if not problem.is_glm:

        def fits_seldom_fail(runs: int) -> bool:
            used = counts(runs) > 0
            if not used.any() or not is_regular(problem, problem.design(points[used])):
                return False
            chance = chance_of_failure(problem, points, counts(runs))
            return chance is not None and chance.value < SELDOM

        place = bisect.bisect_left(_ROUND_NUMBERS, True, key=fits_seldom_fail)
        return _ROUND_NUMBERS[place] if place < len(_ROUND_NUMBERS) else None

    # Mixed responses at points that span all the terms are surely enough, and need no simulation.
    basis = _heaviest_basis(problem, optimum)
    for runs in _ROUND_NUMBERS:
        if _unless_all_mixed(problem, points[basis], counts(runs)[basis]) < SELDOM:
            break
    else:
        return None

    def seldom_fails(fewer: int) -> bool:
        regular = made is not None or counts(fewer)[basis].all()
        chance = chance_of_failure(problem, points, counts(fewer)) if regular else None
        return chance is not None and chance.value < SELDOM

    # The chance falls as the runs grow, so bisection finds the fewest.
    below = [n for n in _ROUND_NUMBERS if n < runs]
    return [*below, runs][bisect.bisect_left(below, True, key=seldom_fails)]


def _extremes(problem: Problem, points: Array, counts: Array) -> tuple[Array, Array]:
    """At each point, the chances that every response is the least, and the greatest."""
    least, greatest = problem.glm.log_extremes(problem.predictor(points))
    independent = counts / problem.dispersion  # as in `replicas`
    if problem.model.response == "binary":
        independent = np.maximum(independent, np.minimum(counts, 1))
    return np.exp(least) ** independent, np.exp(greatest) ** independent


def _unless_all_mixed(problem: Problem, points: Array, counts: Array) -> float:
    """The chance of failure of a saturated design, in which every point needs mixed responses."""
    least, greatest = _extremes(problem, points, counts)
    lone = (counts <= 1) & (problem.model.response == "binary")
    return float(1 - np.where(lone, 0, np.maximum(1 - least - greatest, 0)).prod())


def _heaviest_basis(problem: Problem, design: Design) -> Indices:
    """As many of the points as there are parameters, which span them and have large weights."""
    if len(design) == problem.parameters:
        return np.arange(len(design))
    rows = standardized(problem.regressors(design.points))[0]
    # LU with row pivoting takes the largest rows that it can; it is far quicker than pivoted QR.
    order = linalg.lu(design.weights[:, None] * rows, p_indices=True)[0]
    return np.argsort(order)[: problem.parameters]
