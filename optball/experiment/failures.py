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
from ..problem.design import Design
from ..problem.problem import Problem
from .fitting import standardized
from .replicas import fitted_batches, settings_of
from .separation import separated
from .truths import overall, truths_of, typical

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
    """The probability of no estimate, from so many simulated experiments; 0 of them if exact.

    For a short list of values of β, `each` holds the probability under each.
    """

    value: float
    draws: int
    each: tuple[float, ...] = ()

    @property
    def is_certain(self) -> bool:
        """Whether no responses at all give an estimate."""
        return self.value == 1 and not self.draws

    def describe(self) -> str:
        if self.each:
            under_each = ", ".join(f"{value:.1%}" for value in self.each)
            return f"{self.value:.1%} in all; under each value of beta, {under_each}"
        if self.draws:
            failed = round(self.value * self.draws)
            return f"{self.value:.1%} ({failed:,} of {self.draws:,} simulated experiments)"
        return "always" if self.value == 1 else f"{self.value:.1%}"


def can_fail(problem: Problem) -> bool:
    """Whether it depends on the responses if there is an estimate."""
    if problem.is_glm:
        return problem.model.distribution is not None and not problem.model.is_measured
    if isinstance(problem.model, Nonlinear) and problem.model.is_measured:
        # The chance rests on σ, so it would mean nothing for the default of 1.
        return problem.model.sigma is not None or problem.dispersion != 1
    return problem.equations is not None


def chance_of_failure(problem: Problem, design: Design) -> Chance | None:
    """Return the chance that a regular design cannot be fitted, under the problem's values of β.

    It is None if the design is too large for that to be computed.
    """
    truths = truths_of(problem)
    chances = [_under(truth.problem, design, 1 / np.sqrt(len(truths))) for truth in truths]
    known = [chance for chance in chances if chance is not None]
    if len(known) < len(truths):
        return None
    if len(known) == 1:
        return known[0]
    values = tuple(chance.value for chance in known)
    return Chance(overall(problem, values), min(chance.draws for chance in known), values)


def _under(truth: Problem, design: Design, effort: float) -> Chance | None:
    """Return the chance under one β, from this share of the usual number of draws."""
    points, counts = settings_of(design)
    work = len(points) * truth.rows_per_run * (truth.parameters**2 + 50)
    if not truth.is_glm:
        if (draws := int(effort * min(_FITTING_WORK / work, _FITS))) < _FEWEST_DRAWS:
            return None
        if not is_regular(truth, design):
            return Chance(1.0, 0)
        betas = np.vstack([*fitted_batches(truth, design, draws, np.random.default_rng(0))])
        return Chance(float(np.isnan(betas[:, 0]).mean()), draws)
    if design.seen is not None:  # Those responses had an estimate, and no others can separate them.
        return Chance(0.0, 0)
    if len(points) == truth.parameters:
        return Chance(_unless_all_mixed(truth, points, counts), 0)
    if (draws := int(effort * min(_WORK / work, _DRAWS))) < _FEWEST_DRAWS:
        return None
    least, greatest = _extremes(truth, points, counts)
    # The same numbers for any counts, so that the chance falls steadily as they grow.
    luck = np.random.default_rng(0).random((draws, len(points)))
    sides = np.where(luck < least, -1.0, luck > 1 - greatest)
    return Chance(float(separated(standardized(truth.regressors(points))[0], sides).mean()), draws)


def runs_to_fit(problem: Problem, optimum: Design, made: Design | None) -> int | None:
    """Return runs that, with any already `made`, fail under 0.5% of the time; None past a million.

    They are taken to follow the approximate `optimum`, as the best exact designs do. Its few points
    make the answer a safe one, for runs that are spread more widely are separated less often.
    """

    def counts(runs: int) -> Array:
        return np.floor(runs * optimum.weights + 1e-9)

    def seldom_fails(runs: int) -> bool:
        if not (used := counts(runs) > 0).any():
            return False
        design = Design.from_counts(optimum.points[used], counts(runs)[used], **optimum.labels)
        design = design if made is None else made.followed_by(design)
        chance = (
            chance_of_failure(problem, design) if is_regular(typical(problem), design) else None
        )
        return chance is not None and chance.value < SELDOM

    def is_surely_enough(runs: int) -> bool:
        """Mixed responses at points that span all the terms suffice, and need no simulation."""
        points, runs_there = optimum.points[basis], counts(runs)[basis]
        risks = [_unless_all_mixed(one.problem, points, runs_there) for one in truths_of(problem)]
        return overall(problem, risks) < SELDOM

    enough = None
    if problem.is_glm:
        basis = _heaviest_basis(problem, optimum)
        if (enough := next(filter(is_surely_enough, _ROUND_NUMBERS), None)) is None:
            return None
    # The chance falls as the runs grow, so bisection finds the fewest.
    below = [runs for runs in _ROUND_NUMBERS if enough is None or runs < enough]
    return [*below, enough][bisect.bisect_left(below, True, key=seldom_fails)]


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
