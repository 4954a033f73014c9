"""The power of Wald tests, and the widths of intervals, for terms, categories and quantities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._support import limits
from .._support.display import Printable, Table, counted, fixed, notes_table, percent
from .._support.errors import InputError
from .._support.inputs import Array, between_0_and_1, whole_number
from ..checker.covariance import quantity_errors
from ..criteria import CriterionLike, D
from ..criteria.binding import criterion_for
from ..criteria.quantities import Estimand
from ..engines.result import Result
from ..models.parameters.base import ByTerm
from ..problem.design import Design
from ..problem.problem import Problem
from ..solve.judging import DesignLike, as_points
from .effects import CENTRED, effects_in
from .fitting import require_fittable
from .hypotheses import (
    Hypothesis,
    Precision,
    Replicas,
    checked_effect,
    of_category,
    of_effects,
    of_size,
    of_term,
)
from .replicas import with_runs
from .strata import repeated
from .truths import truths_of, typical
from .wald import power_of

USUAL_POWER = 0.8  # the aim that pictures and reports hold a design to


class EffectPower(NamedTuple):
    """What a design can show of one effect, or of a group of them that is tested jointly.

    Attributes:
        size: The true effect, per unit of its factors. A group has none, nor the next two.
        standard_error: Of its estimate.
        width: Of its interval, from end to end.
        power: Of its test. It is 0 if there is no test, for lack of degrees of freedom.
        simulated: The share of simulated experiments in which the test rejected, if there were any.
        degrees: Those of the test's denominator; None if the variance is known.
    """

    size: float | None
    standard_error: float | None
    width: float | None
    power: float
    simulated: float | None
    degrees: float | None


@dataclass(frozen=True, repr=False, eq=False)
class Power(Printable):
    """What a design can show of each effect, and of each entry of β.

    Read `effects` first. The mappings by term refer to β in the user's units, so beside a product
    they test a factor where the others are 0. They answer to any spelling of a term, and `by_term`
    and `simulated` also to the name of a category with several terms.

    Attributes:
        problem: Whose `beta` is taken for the truth.
        runs: In all.
        alpha: The level of the two-sided Wald test that a term is zero.
        by_term: Its power, which is exact for the linear model and else asymptotic.
        standard_errors: Likewise.
        widths: Of the intervals of confidence 1 − alpha, from end to end.
        simulated: The share of simulated experiments in which the test rejected; None if there were
            none. An experiment with no estimate counts as one that did not.
        failed: The share of those.
        repeats: The number of simulated experiments.
        degrees: The residual degrees of freedom of t and F tests; None if the variance is known.
        by_category: The power of the test that all terms with a category, products too, are zero.
        quantities: For a dose or a contrast as the criterion: its guess, standard error and width.
        degrees_by_term: In blocks, each test's own, by Satterthwaite's rule. `degrees` are then
            those within the blocks.
        effects: The figures for each effect that can be 0, at the centre of the ranges and averaged
            over the categories.
        effect: The coded coefficient that each of those is taken to have, in standard deviations;
            None if they come from `beta`.
        by_beta: For a short list of values of β, all of this under each.
    """

    problem: Problem
    runs: float
    alpha: float
    by_term: ByTerm
    standard_errors: ByTerm
    widths: ByTerm
    simulated: ByTerm | None
    failed: float | None
    repeats: int
    degrees: float | None
    by_category: Mapping[str, float]
    quantities: Mapping[str, tuple[float, float, float]]
    degrees_by_term: ByTerm | None
    effects: Mapping[str, EffectPower]
    effect: float | None
    _precision: Precision
    _tests: list[Hypothesis]
    by_beta: tuple[Power, ...] = ()

    def curve(self, runs: Array) -> Array:
        """Return the power [runs, term], if the design's shares were kept with other runs."""
        terms = [of_term(self.problem, j) for j in range(self.problem.parameters)]
        return self._powers_with(runs, terms)

    def effect_curve(self, runs: Array) -> Array:
        """Return the power [runs, effect]. Under several values of β it is the least power."""
        if self.by_beta:
            return np.min([one.effect_curve(runs) for one in self.by_beta], axis=0)
        return self._powers_with(runs, self._tests)

    def _powers_with(self, runs: Array, tests: list[Hypothesis]) -> Array:
        precision, times = self._precision, np.atleast_1d(runs) / self.runs
        powers = np.empty((len(times), len(tests)))
        for j, test in enumerate(tests):
            noncentrality = precision.noncentrality(test)
            for i, multiple in enumerate(times):
                degrees = precision.degrees_of(test, multiple)
                powers[i, j] = power_of(multiple * noncentrality, self.alpha, test.size, degrees)
        return powers

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values."""
        fields = {name: x for name, x in vars(self).items() if name != "problem" and name[0] != "_"}
        fields["effects"] = {name: one._asdict() for name, one in self.effects.items()}
        fields["by_beta"] = [
            {"beta": one.problem.beta.tolist(), **one.to_dict()} for one in self.by_beta
        ]
        return fields

    def tables(self) -> list[Table]:
        if not self.by_beta:
            return [*self._tables(""), *notes_table(self._notes())]
        tables, notes = [], []
        for number, one in enumerate(self.by_beta, 1):
            tables += one._tables(f", under value {number} of beta")
            notes += [f"under value {number}, {one._failures()}"] if one.failed is not None else []
        return [*tables, *notes_table([*self._assumptions(), *notes])]

    def _tables(self, under: str) -> list[Table]:
        """Lead with the tests of effects. What is not tested has its precision only."""
        effects, width = effects_in(self.problem), f"{percent(1 - self.alpha)} width"
        rows = [self._row(name, one) for name, one in self.effects.items()]
        for name in self.by_term.groups:  # A category with products has a test of them all, too.
            if self.effect is None and not self._is_all_of(name):
                simulated = None if self.simulated is None else self.simulated.groups[name]
                figures = EffectPower(None, None, None, self.by_category[name], simulated, None)
                rows.append(self._row(f"all of {name}", figures))
        header = ["effect", "size", "std. error", width, "power"]
        header += ["simulated"] * self._is_simulated + ["df"] * (self.degrees_by_term is not None)
        kind = "Wald" if self.degrees is None else "t and F" if self.by_term.groups else "t"
        runs = f"with {counted(self.runs, 'run')}{under}"
        tests = Table(f"{kind} tests at level {self.alpha:g}, {runs}", header, rows)
        others = [
            [name, *_figures(guess, self.standard_errors[name], self.widths[name])]
            for name, guess in zip(effects.names, self.problem.beta, strict=True)
            if effects.differ_from_beta or name not in self.effects
        ]
        others = [[name, *_figures(*one)] for name, one in self.quantities.items()] + others
        header = ["term", "guess", "std. error", width]
        if not self.problem.has_guess:
            header, *others = ([name, *rest] for name, _, *rest in (header, *others))
        precision = Table(f"Precision in your units, {runs}", header, others)
        return [table for table in (tests, precision) if table.rows]

    def _is_all_of(self, category: str) -> bool:
        """Whether the category's own effect holds all its terms, as it is in no product."""
        places = tuple(self.problem.basis.with_category(category))
        return effects_in(self.problem).groups.get(category) == places

    @property
    def _is_simulated(self) -> bool:
        return self.simulated is not None and self.effect is None

    def _row(self, name: str, one: EffectPower) -> list[str]:
        has_a_test = one.degrees is None or one.degrees > 0
        row = [name, "", "", "", fixed(one.power, 3) if has_a_test else "no test"]
        if one.size is not None:
            row[1:4] = _figures(one.size, one.standard_error, one.width)
        elif name in effects_in(self.problem).groups:
            is_all = name in self.problem.categories and self._is_all_of(name)
            row[0] = f"all of {name}" if is_all else f"{name}, jointly"
        if self._is_simulated:
            row.append(fixed(one.simulated or 0, 3))
        if self.degrees_by_term is not None:
            row.append("" if one.degrees is None else f"{one.degrees:.1f}")
        return row

    def _notes(self) -> list[str]:
        notes = ["the figures are for the mean beta"] if self.problem.uncertain else []
        return notes + self._assumptions() + ([] if self.failed is None else [self._failures()])

    def _assumptions(self) -> list[str]:
        problem = self.problem
        notes = [CENTRED] if effects_in(problem).differ_from_beta else []
        if self.effect is not None and self.effects:
            notes.append(
                f"each effect is taken to have a coefficient of {self.effect:g} sigma, with the "
                "factors coded from -1 to 1 (--effect)"
            )
        if not problem.has_guess and self.effect is None:
            notes.append(
                "a mixture's terms cannot be varied one at a time, so none is tested; see diagnose "
                "for the precision of predictions, or give --effect or a guess of beta"
            )
        notes += [problem.blocks.describe(), *problem.notes] if problem.blocks else []
        if any(one.degrees is not None and one.degrees <= 0 for one in self.effects.values()):
            unit = "runs" if problem.blocks is None else "blocks"
            notes.append(f"an effect has no test if too few {unit} are left to estimate its error")
        if problem.model.is_measured:
            how = "and as known"
            if self.degrees is not None:
                how = f"to be estimated on {max(self.degrees, 0):,.0f} degrees of freedom"
            if self.degrees_by_term is not None:
                how += " within the blocks; df is each test's own, by Satterthwaite's rule"
            sigma, spread = (
                problem.dispersion**0.5,
                require_fittable(problem.model).spread_is_called,
            )
            notes.append(f"the response's {spread} is taken as {sigma:.4g}, {how}")
        elif problem.dispersion != 1:
            notes.append(f"the dispersion is taken as {problem.dispersion:.3g}")
        return notes

    def _failures(self) -> str:
        return (
            f"{self.failed:.1%} of {self.repeats:,} simulated experiments gave no estimate, "
            f"and count as misses; chance moves a share by up to {self.repeats**-0.5:.3f}"
        )


def _figures(guess: float, error: Any, width: Any) -> list[str]:
    return [f"{guess:.5g}", f"{error:.3g}", f"{width:.3g}" if np.isfinite(width) else "none"]


def power(
    problem: Problem,
    design: DesignLike,
    alpha: float = 0.05,
    *,
    runs: int | None = None,
    repeats: int = 0,
    seed: int = 0,
    known_variance: bool = False,
    criterion: CriterionLike | None = None,
    effect: float | None = None,
) -> Power:
    """Compute the power of the test that each effect is zero, if the problem's `beta` is the truth.

    An effect is taken at the centre of the ranges, and averaged over the categories. What cannot be
    0, such as an ED50 or a mixture's component, gets its precision and no test.

    The linear model gets t and F tests, on the residual degrees of freedom. Other models get Wald's
    z and χ² tests. With few binary runs their asymptotic power is too high, so ask for the
    simulated one as well.

    Args:
        problem: Gives the model, the truth and the dispersion.
        design: A `Result`, a `Design` or points, with a row or a count for each run.
        alpha: The level of the two-sided test.
        runs: Share out so many runs as the design does. An approximate design needs this.
        repeats: Also simulate and fit so many experiments.
        seed: Fixes their responses.
        known_variance: For the linear model, take σ as known, and use z and χ² tests.
        criterion: A dose or a contrast whose width is wanted; by default the result's own.
        effect: For the linear model, take each effect to have a coefficient of so many standard
            deviations, in factors coded from −1 to 1. It is 1 if the problem has no `beta`.

    Returns:
        The figures for the `effects`. For β in the user's units, the power `by_term` and
        `by_category`, the intervals' `widths`, and the `simulated` power.

    Raises:
        InputError: The number of runs is not known, or `alpha` is not between 0 and 1.

    References:
        Hauck and Donner, "Wald's test as applied to hypotheses in logit analysis", Journal of the
        American Statistical Association 72 (1977), for how the asymptotic power misleads.

    Examples:
        >>> round(power(Problem("linear", [0, 0.5]), [-1, 1], runs=34).by_term["x1"], 4)
        0.807
    """
    shares, alpha = as_points(problem, design, inside=False), between_0_and_1(alpha, "alpha")
    if runs is None and (
        shares.total_runs is None or (isinstance(design, Result) and not design.search)
    ):
        raise InputError("the design has weights, so say how many runs it is to have (runs=)")
    total = float(shares.counts.sum() if runs is None else whole_number(runs, "runs", 1))
    if problem.blocks is None:
        shares = shares.distinct()
        scaled = Design.from_counts(shares.points, total * shares.weights, **shares.labels)
    else:
        scaled = _in_whole_blocks(shares, total, repeats)
    if repeats := whole_number(repeats, "repeats", 0):
        limits.at_most(repeats, limits.SIMULATED_REPEATS, "repeats")
        limits.at_most(round(total), limits.SIMULATED_RUNS, "runs in an experiment")
    asked = criterion or (design.criterion if isinstance(design, Result) else D)
    source, effect = criterion_for(problem, asked).source, checked_effect(problem, effect)

    def under(truth: Problem) -> Power:
        precision, replicas = Precision(truth, scaled, alpha, known_variance), None
        if repeats:
            rng = np.random.default_rng(whole_number(seed, "the seed", 0))
            replicas = Replicas(precision, with_runs(shares, round(total)), repeats, rng)
        quantities = {}
        if isinstance(source, Estimand) and not source.joint:
            for name, (guess, error) in quantity_errors(truth, source, scaled).items():
                quantities[name] = guess, error, precision.width(error)
        return _gathered(precision, replicas, total, repeats, quantities, effect)

    if len(truths := [truth.problem for truth in truths_of(problem)]) == 1:
        return under(problem)
    each, one = tuple(map(under, truths)), typical(problem)
    return replace(each[truths.index(one)] if one in truths else under(problem), by_beta=each)


def _gathered(
    precision: Precision,
    replicas: Replicas | None,
    runs: float,
    repeats: int,
    quantities: dict[str, tuple[float, float, float]],
    effect: float | None,
) -> Power:
    """Put every test to the runs' information, and to any simulated experiments."""
    problem = precision.problem
    terms = [of_term(problem, j) for j in range(problem.parameters)]
    categories = {name: of_category(problem, name) for name in problem.categories}
    categories = {name: test for name, test in categories.items() if test.places}
    tests = of_size(problem, of_effects(effects_in(problem)), effect)
    tests = tests if problem.has_guess or effect is not None else []

    def powers(view: Precision | Replicas) -> ByTerm:
        groups = {name: view.power(test) for name, test in categories.items() if test.size > 1}
        return ByTerm(problem.basis, np.array([view.power(test) for test in terms]), groups)

    def figures(test: Hypothesis) -> EffectPower:
        simulated = None if replicas is None or effect is not None else replicas.power(test)
        chances = precision.power(test), simulated, precision.degrees_of(test)
        if test.size > 1:
            return EffectPower(None, None, None, *chances)
        error = float(np.sqrt(precision.covariance(test)[0, 0]))
        size = float(test.true_effects(problem.beta)[0])
        return EffectPower(size, error, precision.width(error, test), *chances)

    degrees = None
    if problem.blocks is not None and precision.degrees is not None:
        degrees = ByTerm(problem.basis, np.array([*map(precision.degrees_of, terms)]))
    return Power(
        problem=problem,
        runs=runs,
        alpha=precision.alpha,
        by_term=powers(precision),
        standard_errors=ByTerm(problem.basis, precision.errors),
        widths=ByTerm(problem.basis, np.array([*map(precision.width, precision.errors, terms)])),
        simulated=None if replicas is None else powers(replicas),
        failed=None if replicas is None else replicas.failed,
        repeats=repeats,
        degrees=precision.degrees,
        by_category={name: precision.power(test) for name, test in categories.items()},
        quantities=quantities,
        degrees_by_term=degrees,
        effects={test.name: figures(test) for test in tests},
        effect=effect,
        _precision=precision,
        _tests=tests,
    )


def _in_whole_blocks(design: Design, total: float, repeats: int) -> Design:
    if repeats:
        raise InputError("simulated power is not offered for runs in blocks")
    if not design.equally_weighted or round(total) % len(design):
        raise InputError(
            "power in blocks needs whole runs, or a multiple of them: use exact_design"
        )
    return repeated(design, round(total) // len(design))
