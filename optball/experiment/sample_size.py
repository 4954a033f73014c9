"""The number of runs for a power, or for the width of an interval."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import between_0_and_1, instance, positive_number, whole_number
from ..checker.covariance import is_regular
from ..criteria import Criterion, CriterionLike
from ..engines.choice import engine_for
from ..engines.gate import criterion_for
from ..problem.blocks import Blocks
from ..problem.design import Design
from ..problem.factors import as_names
from ..problem.functions_of_beta import Quantity
from ..problem.problem import Problem
from ..problem.quantities import EffectiveDose, Estimand, Subset
from ..solve.exact import exact_design
from . import failures, hypotheses
from .hypotheses import Hypothesis, Precision, Replicas
from .planning import run_sheet
from .strata import repeated

_FEWER = 3  # numbers of runs in a row that must fail, before fewer are no longer tried
_TYPICAL_RUNS = 50  # for each parameter, in the first sheet that is tried for a quantity
_GROWTH = 1.25  # of the runs, while the simulation says that they are too few
_CLOSE_ENOUGH = 0.02  # of the runs, at which the bisection on simulations ends
_WIDTH_SLACK = 1.05  # by which the median simulated interval may pass the width


@dataclass(frozen=True)
class _Goal:
    """A `power` for each of the tests, or else a `width` for each of their intervals."""

    problem: Problem
    tests: list[Hypothesis]
    power: float
    width: float | None
    alpha: float
    known_variance: bool

    def promised_by(self, design: Design) -> bool:
        precision = Precision(self.problem, design, self.alpha, self.known_variance)
        if self.width is None:
            return all(precision.power(test) >= self.power for test in self.tests)
        variances = [precision.covariance(test).diagonal().max() for test in self.tests]
        return bool(max(map(precision.width, np.sqrt(variances), self.tests)) <= self.width)

    def met_by(self, design: Design, repeats: int, *, doubt: bool) -> bool:
        """In simulation. With the benefit of the `doubt`, two standard errors short will do."""
        precision = Precision(self.problem, design, self.alpha, self.known_variance)
        replicas = Replicas(precision, design, repeats, np.random.default_rng(0))
        if self.width is not None:
            return max(map(replicas.median_width, self.tests)) <= _WIDTH_SLACK * self.width
        noise = np.sqrt(self.power * (1 - self.power) / repeats)
        return min(map(replicas.power, self.tests)) >= self.power - 2 * noise * doubt


def runs_needed(
    problem: Problem,
    power: float | None = 0.8,
    *,
    width: float | None = None,
    terms: Iterable[str] | None = None,
    alpha: float = 0.05,
    criterion: CriterionLike = "D",
    known_variance: bool = False,
    repeats: int = 4000,
    resolution: ArrayLike | None = None,
    reserve: float | None = None,
) -> int:
    """The fewest runs found whose `run_sheet` gives the tests this power.

    The approximate optimum suggests a number, and sheets of about that size are then tried. For a
    binary or count model the answer is checked by simulation, in which a failed fit is a miss. If
    it falls short by over two standard errors, runs are added until the simulation is satisfied.

    Args:
        problem: Gives the model, the dispersion, and in `beta` the effects that are to be found.
        power: For each test, as `optball.power` makes it. It is not used if a `width` is given.
        width: In its place, the most that each interval may measure from end to end.
        terms: Those that count. A category's name stands for the test of all its terms. By default
            they are the criterion's contrasts, quantities or subset, its effective dose for a
            `width`, and otherwise all terms but intercepts and thresholds.
        alpha: The level of the tests, and one less the confidence of the intervals.
        criterion: That of the designs.
        known_variance: For the linear model, take σ as known, and not as to be estimated.
        repeats: The simulated experiments for each number of runs; 0 for the asymptotic answer.
        resolution: Of the sheets.
        reserve: Of the sheets, if the criterion is a quantity.

    Returns:
        The number of runs.

    Raises:
        InputError: An effect is zero, or it would take more than a million runs.

    Examples:
        >>> runs_needed(Problem("linear", [0, 0.5]), power=0.8)
        34
    """
    instance(problem, Problem, "the problem")
    criterion, repeats = criterion_for(problem, criterion), whole_number(repeats, "repeats", 0)
    tests = _tests(problem, criterion, as_names(terms, "terms"), for_width=width is not None)
    goal = _goal(problem, tests, power, width, between_0_and_1(alpha, "alpha"), known_variance)

    @cache
    def sheet(runs: int) -> Design:
        exact = exact_design(problem, runs, criterion=criterion, progress=False)
        if resolution is None and reserve is None and not criterion.partial:
            return exact.design
        return run_sheet(problem, exact, resolution=resolution, reserve=reserve).design

    if problem.blocks is not None:
        return _in_whole_blocks(goal, problem.blocks, sheet)
    runs = _asymptotic_runs(goal, criterion, sheet)
    if not repeats or not failures.can_fail(problem) or not is_regular(problem, sheet(runs)):
        return runs
    limits.at_most(repeats, limits.SIMULATED_REPEATS, "repeats")
    if goal.met_by(sheet(runs), repeats, doubt=True):
        return runs

    def enough(count: int) -> bool:
        return goal.promised_by(sheet(count)) and goal.met_by(sheet(count), repeats, doubt=False)

    return _least(enough, runs, _GROWTH, _CLOSE_ENOUGH)


def _tests(
    problem: Problem, criterion: Criterion, terms: tuple[str, ...], *, for_width: bool
) -> list[Hypothesis]:
    source = criterion.source
    if isinstance(source, Subset):
        terms = terms or source.terms
    if terms:
        return [hypotheses.named(problem, term) for term in terms]
    if isinstance(source, Quantity):
        return [hypotheses.of_quantity(problem, source, j) for j in range(len(source.formulas))]
    if isinstance(source, Estimand) and (for_width or not isinstance(source, EffectiveDose)):
        # By the delta method, a dose varies as the contrast with its gradient does.
        names = source.values(problem)
        gradients = source.gradients(problem, problem.beta[None]).reshape(-1, len(names))
        return list(map(hypotheses.of_contrast, names, (problem.coding.to_user @ gradients).T))
    return [hypotheses.of_term(problem, j) for j in problem.effects]


def _goal(
    problem: Problem,
    tests: list[Hypothesis],
    power: float | None,
    width: float | None,
    alpha: float,
    known_variance: bool,
) -> _Goal:
    if width is not None:
        return _Goal(problem, tests, 0, positive_number(width, "the width"), alpha, known_variance)
    if (wanted := between_0_and_1(power, "the power")) <= alpha:
        raise InputError(f"the power must be above alpha, which any test has, not {wanted:g}")
    if zero := [test.name for test in tests if not test.effects(problem.beta).any()]:
        raise InputError(
            f"no number of runs finds an effect of zero, as that of {', '.join(zero[:8])} is; give "
            "the least effect that matters, or name the terms to test"
        )
    return _Goal(problem, tests, wanted, None, alpha, known_variance)


def _asymptotic_runs(goal: _Goal, criterion: Criterion, sheet: Callable[[int], Design]) -> int:
    problem, fewest = goal.problem, goal.problem.parameters

    def in_shares_of(design: Design) -> int:
        shares = design.distinct()

        def enough(runs: int) -> bool:
            counts = runs * shares.weights
            return goal.promised_by(Design.from_counts(shares.points, counts, **shares.labels))

        return _least(enough, fewest - 1, growth=4, closeness=0)

    if criterion.partial:
        # A sheet has a reserve, so its shares are not the optimum's, and they change with its size.
        typical = sheet(_TYPICAL_RUNS * fewest)
        if criterion.source.needs_a_fit and not is_regular(problem, typical):
            raise InputError("with no reserve the runs fit no curve, however many they are")
        runs = in_shares_of(typical)
        runs = in_shares_of(sheet(runs))
        while not goal.promised_by(sheet(runs)):
            runs = max(in_shares_of(sheet(runs)), runs + 1)
        return runs
    runs = in_shares_of(engine_for(problem, criterion).optimum().design)
    while not goal.promised_by(sheet(runs)):
        runs += 1 + runs // 500
    # Rounding may favour the weakest term, so that fewer runs do as well.
    fewer = runs - 1
    while fewer >= max(runs - _FEWER, fewest):
        runs, fewer = fewer if goal.promised_by(sheet(fewer)) else runs, fewer - 1
    return runs


def _in_whole_blocks(goal: _Goal, blocks: Blocks, sheet: Callable[[int], Design]) -> int:
    def enough(count: int) -> bool:
        return goal.promised_by(sheet(count * blocks.size))

    fewest = blocks.fewest_runs(goal.problem.term_coding.terms) // blocks.size
    # Repeats of a small design cost no search, and say about where the answer lies.
    small = sheet(2 * fewest * blocks.size)
    times = _least(lambda n: goal.promised_by(repeated(small, n)), 0, growth=1.5, closeness=0)
    too_few, count = fewest - 1, 2 * fewest * times
    while not enough(count):
        too_few, count = count, count + fewest
    if (fewer := count - 2 * fewest) > too_few:
        too_few, count = (too_few, fewer) if enough(fewer) else (fewer, count)
    return blocks.size * (too_few + 1 + bisect_left(range(too_few + 1, count), True, key=enough))


def _least(enough: Callable[[int], bool], too_few: int, growth: float, closeness: float) -> int:
    """A number of runs that is enough, with one that is not within a share `closeness` below it."""
    while not enough(runs := min(int(growth * too_few) + 1, limits.RUNS)):
        if runs == limits.RUNS:
            raise InputError(f"that takes more than {limits.RUNS:,} runs under this criterion")
        too_few = runs
    while runs - too_few > max(1, closeness * runs):
        middle = (runs + too_few) // 2
        too_few, runs = (too_few, middle) if enough(middle) else (middle, runs)
    return runs
