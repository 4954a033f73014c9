"""The number of runs for a power, or for the width of an interval."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import between_0_and_1, instance, positive_number, whole_number
from ..checker.covariance import is_regular
from ..criteria import Criterion, CriterionLike
from ..criteria.binding import criterion_for
from ..criteria.effective_dose import EffectiveDose
from ..criteria.functions_of_beta import Quantity
from ..criteria.quantities import Estimand, Subset
from ..engines.choice import engine_for
from ..models import Nonlinear
from ..problem.design import Design
from ..problem.problem import Problem
from ..regions.factors import as_names
from ..solve.exact import exact_design
from ..structures.blocks import Blocks
from . import failures, hypotheses
from .effects import effects_in
from .hypotheses import Hypothesis, Precision, Replicas
from .planning import run_sheet
from .strata import repeated
from .truths import truths_of, typical

_FEWER = 3  # numbers of runs in a row that must fail, before fewer are no longer tried
_TYPICAL_RUNS = 50  # for each parameter, in the first sheet that is tried for a quantity
_GROWTH = 1.25  # of the runs, while the simulation says that they are too few
_CLOSE_ENOUGH = 0.02  # of the runs, at which the bisection on simulations ends
_WIDTH_SLACK = 1.05  # by which the median simulated interval may pass the width


@dataclass(frozen=True)
class _Goal:
    """A `power` for each of the tests, or else a `width` for each of their intervals.

    It must be met under each of the `truths`, whose tests stand in the same places.
    """

    problem: Problem
    truths: list[Problem]
    tests: list[list[Hypothesis]]
    power: float
    width: float | None
    alpha: float
    known_variance: bool

    def _cases(self, design: Design) -> Iterator[tuple[Precision, list[Hypothesis]]]:
        for truth, tests in zip(self.truths, self.tests, strict=True):
            yield Precision(truth, design, self.alpha, self.known_variance), tests

    def promised_by(self, design: Design) -> bool:
        """Whether the design's information says that the goal is met."""
        for precision, tests in self._cases(design):
            for test in tests:
                if self.width is None:
                    is_met = precision.power(test) >= self.power
                else:
                    error = np.sqrt(precision.covariance(test).diagonal().max())
                    is_met = precision.width(error, test) <= self.width
                if not is_met:
                    return False
        return True

    def met_by(self, design: Design, repeats: int, *, doubt: bool) -> bool:
        """Whether a simulation meets it. Given the `doubt`, two standard errors short will do."""
        noise = np.sqrt(self.power * (1 - self.power) / repeats)
        for precision, tests in self._cases(design):
            replicas = Replicas(precision, design, repeats, np.random.default_rng(0))
            if self.width is None:
                is_met = min(map(replicas.power, tests)) >= self.power - 2 * noise * doubt
            else:
                is_met = max(map(replicas.median_width, tests)) <= _WIDTH_SLACK * self.width
            if not is_met:
                return False
        return True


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
    effect: float | None = None,
    seconds: float | None = None,
) -> int:
    """The fewest runs found whose `run_sheet` gives the tests this power.

    The approximate optimum suggests a number, and sheets of about that size are then tried. For a
    binary or count model the answer is checked by simulation, in which a failed fit is a miss. If
    it falls short by over two standard errors, runs are added until the simulation is satisfied.
    For a short list of values of β, the goal is met under each.

    Args:
        problem: Gives the model, the dispersion, and in `beta` the effects that are to be found.
        power: For each test, as `optball.power` makes it. It is not used if a `width` is given.
        width: In its place, the most that each interval may measure from end to end.
        terms: Those that count. A category's name stands for the test of all its terms. By default
            they are the criterion's contrasts, quantities or subset, its effective dose for a
            `width`, and otherwise the effects that `optball.power` tests. A width is by default for
            every parameter of a nonlinear model but e0.
        alpha: The level of the tests, and one less the confidence of the intervals.
        criterion: That of the designs.
        known_variance: For the linear model, take σ as known, and not as to be estimated.
        repeats: The simulated experiments for each number of runs; 0 for the asymptotic answer.
        resolution: Of the sheets.
        reserve: Of the sheets, if the criterion is a quantity.
        effect: For the linear model, the coded coefficient to find, as in `optball.power`.
        seconds: Search for this long at most, for each sheet that is tried.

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
    truths, terms = [truth.problem for truth in truths_of(problem)], as_names(terms, "terms")
    tests = [
        _tests(truth, criterion, terms, effect, for_width=width is not None) for truth in truths
    ]
    power, width = _checked_aim(truths, tests, power, width, between_0_and_1(alpha, "alpha"))
    goal = _Goal(problem, truths, tests, power, width, alpha, known_variance)

    @cache
    def sheet(runs: int) -> Design:
        exact = exact_design(problem, runs, criterion=criterion, progress=False, seconds=seconds)
        if resolution is None and reserve is None and not criterion.partial:
            return exact.design
        return run_sheet(problem, exact, resolution=resolution, reserve=reserve).design

    if problem.blocks is not None:
        return _in_whole_blocks(goal, problem.blocks, sheet)
    runs = _asymptotic_runs(goal, criterion, sheet)
    if (
        not repeats
        or not failures.can_fail(problem)
        or not is_regular(typical(problem), sheet(runs))
    ):
        return runs
    limits.at_most(repeats, limits.SIMULATED_REPEATS, "repeats")
    if goal.met_by(sheet(runs), repeats, doubt=True):
        return runs

    def enough(count: int) -> bool:
        return goal.promised_by(sheet(count)) and goal.met_by(sheet(count), repeats, doubt=False)

    return _least(enough, runs, _GROWTH, _CLOSE_ENOUGH)


def _tests(
    truth: Problem,
    criterion: Criterion,
    terms: tuple[str, ...],
    effect: float | None,
    *,
    for_width: bool,
) -> list[Hypothesis]:
    """Return the hypotheses that are named; or else those that the criterion is about."""
    source = criterion.source
    if not terms and isinstance(source, Estimand) and not isinstance(source, EffectiveDose):
        if effect is not None:
            raise InputError("effect is for the terms; name those to test, or give beta")
        return _tests_of_a_quantity(truth, source)
    if not terms and isinstance(source, EffectiveDose) and for_width:
        return _tests_of_a_quantity(truth, source)
    effects = effects_in(truth)
    tests = [hypotheses.named(truth, term) for term in terms]
    if not tests and for_width and isinstance(truth.model, Nonlinear):
        places = range(int(truth.terms[0] in ("e0", "intercept")), truth.parameters)
        return [hypotheses.of_term(truth, place) for place in places]
    tests = tests or hypotheses.of_effects(effects)[: len(effects.tested)]
    if not for_width:
        tests = hypotheses.of_size(truth, tests, hypotheses.checked_effect(truth, effect))
    if not tests:
        raise InputError(
            "there is no single effect to test, as no parameter of this model can be 0; ask for a "
            "width (--width), or name the terms to test (--test)"
        )
    return tests


def _tests_of_a_quantity(truth: Problem, source: Estimand) -> list[Hypothesis]:
    if isinstance(source, Subset):
        return [hypotheses.of_term(truth, truth.basis.index(term)) for term in source.terms]
    if isinstance(source, Quantity):
        return [hypotheses.of_quantity(truth, source, j) for j in range(len(source.formulas))]
    # By the delta method, a dose varies as the contrast with its gradient does.
    names = source.values(truth)
    gradients = source.gradients(truth, truth.beta[None]).reshape(-1, len(names))
    return list(map(hypotheses.of_sums, names, (truth.coding.to_user @ gradients).T))


def _checked_aim(
    truths: list[Problem],
    tests: list[list[Hypothesis]],
    power: float | None,
    width: float | None,
    alpha: float,
) -> tuple[float, float | None]:
    """Return the power and the width that are aimed at, once it is known that some runs will do."""
    if width is not None:
        return 0.0, positive_number(width, "the width")
    if (wanted := between_0_and_1(power, "the power")) <= alpha:
        raise InputError(f"the power must be above alpha, which any test has, not {wanted:g}")
    for truth, own in zip(truths, tests, strict=True):
        if zero := [test.name for test in own if not test.true_effects(truth.beta).any()]:
            raise InputError(
                f"no number of runs finds an effect of zero, as that of {', '.join(zero[:8])} is; "
                "give the least effect that matters, or name the terms to test"
            )
    return wanted, None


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
        usual = sheet(_TYPICAL_RUNS * fewest)
        if criterion.source.needs_a_fit and not is_regular(typical(problem), usual):
            raise InputError("with no reserve the runs fit no curve, however many they are")
        runs = in_shares_of(usual)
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
        return goal.promised_by(sheet(count * blocks.period))

    fewest = goal.problem.fewest_runs // blocks.period
    # Repeats of a small design cost no search, and say about where the answer lies.
    small = sheet(2 * fewest * blocks.period)
    times = _least(lambda n: goal.promised_by(repeated(small, n)), 0, growth=1.5, closeness=0)
    too_few, count = fewest - 1, 2 * fewest * times
    while not enough(count):
        too_few, count = count, count + fewest
    if (fewer := count - 2 * fewest) > too_few:
        too_few, count = (too_few, fewer) if enough(fewer) else (fewer, count)
    return blocks.period * (too_few + 1 + bisect_left(range(too_few + 1, count), True, key=enough))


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
