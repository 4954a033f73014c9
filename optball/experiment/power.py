"""The power of Wald tests, and the widths of intervals, for terms, categories and quantities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from .._support import limits
from .._support.display import Printable, Table, fixed, notes_table, percent
from .._support.errors import InputError
from .._support.inputs import Array, between_0_and_1, whole_number
from ..checker.covariance import quantity_errors
from ..criteria import CriterionLike, D
from ..engines.gate import criterion_for
from ..engines.result import Result
from ..problem.design import Design
from ..problem.parameters import ByTerm
from ..problem.problem import Problem
from ..problem.quantities import Estimand
from ..solve.judging import DesignLike, as_points
from .hypotheses import Hypothesis, Precision, Replicas, of_category, of_term
from .replicas import with_runs
from .strata import repeated
from .wald import power_of

USUAL_POWER = 0.8  # the aim that pictures and reports hold a design to


@dataclass(frozen=True, repr=False, eq=False)
class Power(Printable):
    """What a design can show of each term. Each mapping answers to any spelling of a term.

    `by_term` and `simulated` also answer to the name of a category with several terms.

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
    """

    problem: Problem
    runs: float
    alpha: float
    by_term: ByTerm
    standard_errors: ByTerm
    widths: ByTerm
    simulated: ByTerm | None = None
    failed: float | None = None
    repeats: int = 0
    degrees: float | None = None
    by_category: Mapping[str, float] = field(default_factory=dict)
    quantities: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    degrees_by_term: ByTerm | None = None

    def curve(self, runs: Array) -> Array:
        """The power [runs, term], if the design's shares were kept with other numbers of runs."""
        per_run = (self.problem.beta / [*self.standard_errors.values()]) ** 2 / self.runs
        rows = []
        for count in np.atleast_1d(runs):
            pairs = zip(per_run, self._degrees_with(count), strict=True)
            rows.append([power_of(count * one, self.alpha, 1, degrees) for one, degrees in pairs])
        return np.array(rows)

    def _degrees_with(self, runs: float) -> list[Any]:
        """For each term. Those in blocks are taken to grow in proportion, which is rough."""
        if self.degrees_by_term is not None:
            return [one * runs / self.runs for one in self.degrees_by_term.values()]
        residual = None if self.degrees is None else runs - self.problem.parameters
        return [residual] * self.problem.parameters

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values."""
        return {name: value for name, value in vars(self).items() if name != "problem"}

    def tables(self) -> list[Table]:
        header = ["term", "guess", "std. error", f"{percent(1 - self.alpha)} width", "power"]
        rows = []
        for name, guess in zip(self.problem.terms, self.problem.beta, strict=True):
            figures = _figures(guess, self.standard_errors[name], self.widths[name])
            rows.append([name, *figures, *self._powers(name)])
        for name in self.by_term.groups:
            rows.append([f"all of {name}", "", "", "", *self._powers(name)])
        if self.simulated is not None:
            header.append("simulated")
        if self.degrees_by_term is not None:
            header.append("df")
            cells = [f"{degrees:.1f}" for degrees in self.degrees_by_term.values()]
            rows = [[*row, cell] for row, cell in zip_longest(rows, cells, fillvalue="")]
        for name, figures_of_one in self.quantities.items():
            rows.append([name, *_figures(*figures_of_one), *[""] * (len(header) - 4)])
        kind = "Wald" if self.degrees is None else "t and F" if self.by_term.groups else "t"
        title = f"{kind} tests at level {self.alpha:g}, with {self.runs:,.0f} runs"
        return [Table(title, header, rows), *notes_table(self._notes())]

    def _powers(self, name: str) -> list[str]:
        """The cells for a term, or for a whole category."""
        views = [self.by_term] + ([] if self.simulated is None else [self.simulated])
        return [
            fixed(view.groups[name] if name in view.groups else view[name], 3) for view in views
        ]

    def _notes(self) -> list[str]:
        problem = self.problem
        notes = ["the figures are for the mean beta"] if problem.uncertain else []
        notes += [problem.blocks.describe(), *problem.notes] if problem.blocks else []
        if problem.model.response == "normal":
            how = "and as known"
            if self.degrees is not None:
                how = f"to be estimated on {max(self.degrees, 0):,.0f} degrees of freedom"
            if self.degrees_by_term is not None:
                how += " within the blocks; df is each test's own, by Satterthwaite's rule"
            sigma = problem.dispersion**0.5
            notes.append(f"the response's standard deviation is taken as {sigma:.4g}, {how}")
        elif problem.dispersion != 1:
            notes.append(f"the dispersion is taken as {problem.dispersion:.3g}")
        if self.simulated is not None:
            notes.append(
                f"{self.failed:.1%} of {self.repeats:,} simulated experiments gave no estimate, "
                f"and count as misses; chance moves a share by up to {self.repeats**-0.5:.3f}"
            )
        return notes


def _figures(guess: float, error: float, width: float) -> list[str]:
    return [f"{guess:.5g}", f"{error:.3g}", f"{width:.3g}"]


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
) -> Power:
    """The power of the test that each term is zero, if the problem's `beta` is the truth.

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

    Returns:
        The power `by_term` and `by_category`, the intervals' `widths`, and the `simulated` power.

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
    precision = Precision(problem, scaled, alpha, known_variance)

    terms = [of_term(problem, j) for j in range(problem.parameters)]
    categories = {name: of_category(problem, name) for name in problem.categories}
    categories = {name: test for name, test in categories.items() if test.places}

    def powers(view: Precision | Replicas) -> ByTerm:
        groups = {name: view.power(test) for name, test in categories.items() if _several(test)}
        return ByTerm(problem.basis, np.array([view.power(test) for test in terms]), groups)

    simulated, failed = None, None
    if repeats := whole_number(repeats, "repeats", 0):
        limits.at_most(repeats, limits.SIMULATED_REPEATS, "repeats")
        limits.at_most(round(total), limits.SIMULATED_RUNS, "runs in an experiment")
        rng = np.random.default_rng(whole_number(seed, "the seed", 0))
        replicas = Replicas(precision, with_runs(shares, round(total)), repeats, rng)
        simulated, failed = powers(replicas), replicas.failed

    asked = criterion or (design.criterion if isinstance(design, Result) else D)
    source, quantities = criterion_for(problem, asked).source, {}
    if isinstance(source, Estimand) and not source.joint:
        for name, (guess, error) in quantity_errors(problem, source, scaled).items():
            quantities[name] = guess, error, precision.width(error)
    degrees = None
    if problem.blocks is not None and precision.degrees is not None:
        degrees = ByTerm(problem.basis, np.array([*map(precision.degrees_of, terms)]))
    return Power(
        problem=problem,
        runs=total,
        alpha=alpha,
        by_term=powers(precision),
        standard_errors=ByTerm(problem.basis, precision.errors),
        widths=ByTerm(problem.basis, np.array([*map(precision.width, precision.errors, terms)])),
        simulated=simulated,
        failed=failed,
        repeats=repeats,
        degrees=precision.degrees,
        by_category={name: precision.power(test) for name, test in categories.items()},
        quantities=quantities,
        degrees_by_term=degrees,
    )


def _in_whole_blocks(design: Design, total: float, repeats: int) -> Design:
    if repeats:
        raise InputError("simulated power is not offered for runs in blocks")
    if not design.equally_weighted or round(total) % len(design):
        raise InputError(
            "power in blocks needs whole runs, or a multiple of them: use exact_design"
        )
    return repeated(design, round(total) // len(design))


def _several(test: Hypothesis) -> bool:
    return len(test.places) > 1
