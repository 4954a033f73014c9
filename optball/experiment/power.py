"""Power and interval widths for each term, and the number of runs that they ask for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._support import limits
from .._support.display import Printable, Table, fixed, notes_table
from .._support.errors import InputError
from .._support.inputs import Array, finite_array, instance, positive_number, whole_number
from ..checker.covariance import is_regular, total_covariance
from ..criteria import CriterionLike
from ..problem.design import Design
from ..problem.factors import as_names
from ..problem.problem import Problem
from ..problem.terms import ByTerm
from ..routes.gate import criterion_for
from ..routes.optimum import measured, optimum
from ..routes.result import Result
from ..solve.exact import exact_design
from ..solve.judging import DesignLike, as_points
from .fitting import fit_each, require_fittable, standardized

_FLOATS = 2_000_000  # in one working array
_FEWER = 3  # numbers of runs in a row that must fail, before fewer are no longer tried


@dataclass(frozen=True, repr=False, eq=False)
class Power(Printable):
    """What a design can show of each term. Each mapping answers to any spelling of a term.

    Attributes:
        problem: Whose `beta` is taken for the truth.
        runs: In all.
        alpha: The level of the two-sided Wald test that a term is zero.
        by_term: Its asymptotic power.
        standard_errors: Asymptotic too.
        widths: Of the intervals of confidence 1 − alpha, from end to end.
        simulated: The share of simulated experiments in which the test rejected; None if there were
            none. An experiment with no estimate counts as one that did not.
        failed: The share of those.
        repeats: The number of simulated experiments.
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

    def curve(self, runs: Array) -> Array:
        """The power [runs, term], if the design's shares were kept with other numbers of runs."""
        errors = np.outer(np.sqrt(self.runs / np.asarray(runs)), [*self.standard_errors.values()])
        return _wald(self.problem.beta / errors, self.alpha)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values."""
        return {name: value for name, value in vars(self).items() if name != "problem"}

    def tables(self) -> list[Table]:
        header = ["term", "guess", "std. error", f"{1 - self.alpha:.0%} width", "power"]
        rows = [
            [
                name,
                f"{guess:.5g}",
                f"{self.standard_errors[name]:.3g}",
                f"{self.widths[name]:.3g}",
                fixed(value, 3),
            ]
            for guess, (name, value) in zip(self.problem.beta, self.by_term.items(), strict=True)
        ]
        notes = ["the figures are for the mean beta"] if self.problem.uncertain else []
        if self.problem.model.name == "linear":
            notes.append("the response's standard deviation is taken as 1, and as known")
        if self.simulated is not None:
            header.append("simulated")
            rows = [[*row, fixed(self.simulated[row[0]], 3)] for row in rows]
            notes.append(
                f"{self.failed:.1%} of {self.repeats:,} simulated experiments gave no estimate, "
                f"and count as misses; chance moves a share by up to {self.repeats**-0.5:.3f}"
            )
        title = f"Wald tests at level {self.alpha:g}, with {self.runs:,.0f} runs"
        return [Table(title, header, rows), *notes_table(notes)]


def power(
    problem: Problem,
    design: DesignLike,
    alpha: float = 0.05,
    *,
    runs: int | None = None,
    repeats: int = 0,
    seed: int = 0,
) -> Power:
    """The power of the Wald test that each term is zero, if the problem's `beta` is the truth.

    With few binary runs the asymptotic power is too high, so ask for the simulated one as well.

    Args:
        problem: Gives the model and the truth.
        design: A `Result`, a `Design` or points, with a row or a count for each run.
        alpha: The level of the two-sided test.
        runs: Share out so many runs as the design does. A weighted design needs this.
        repeats: Also simulate and fit so many experiments, for a binary or count model.
        seed: Fixes their responses.

    Returns:
        The power `by_term`, with the `widths` of the intervals and the `simulated` power.

    Raises:
        InputError: The number of runs is not known, or `alpha` is not between 0 and 1.

    References:
        Hauck and Donner, "Wald's test as applied to hypotheses in logit analysis", Journal of the
        American Statistical Association 72 (1977), for how the asymptotic power misleads.

    Examples:
        >>> round(power(Problem("linear", [0, 0.5]), [-1, 1], runs=32).by_term["x1"], 4)
        0.8074
    """
    shares, alpha = as_points(problem, design, inside=False), _share(alpha, "alpha")
    if runs is None and (
        shares.total_runs is None or (isinstance(design, Result) and not design.search)
    ):
        raise InputError("the design has weights, so say how many runs it is to have (runs=)")
    total = float(shares.counts.sum() if runs is None else whole_number(runs, "runs", 1))
    shares = shares.distinct()
    errors = _errors(problem, shares, total)
    columns = _wald(problem.beta / errors, alpha), errors, 2 * _quantile(alpha) * errors
    by_term, standard_errors, widths = (ByTerm(problem.basis, values) for values in columns)
    if not (repeats := whole_number(repeats, "repeats", 0)):
        return Power(problem, total, alpha, by_term, standard_errors, widths)
    limits.at_most(repeats, limits.SIMULATED_REPEATS, "repeats")
    limits.at_most(round(total), limits.SIMULATED_RUNS, "runs in an experiment")
    rng = np.random.default_rng(whole_number(seed, "the seed", 0))
    counts = np.diff(np.round(total * np.cumsum(shares.weights)), prepend=0).astype(int)
    ratios = _simulated(problem, shares.points[counts > 0], counts[counts > 0], repeats, rng)
    simulated = ByTerm(problem.basis, (np.abs(ratios) > _quantile(alpha)).mean(axis=0))
    failed = float(np.isnan(ratios[:, 0]).mean())
    return Power(
        problem, total, alpha, by_term, standard_errors, widths, simulated, failed, repeats
    )


def runs_needed(
    problem: Problem,
    power: float | None = 0.8,
    *,
    width: float | None = None,
    terms: Iterable[str] | None = None,
    alpha: float = 0.05,
    criterion: CriterionLike = "D",
) -> int:
    """The fewest runs found for which `exact_design` gives the terms this asymptotic power.

    The weighted optimum suggests a number, and exact designs about it are then tried.

    Args:
        problem: Gives the model, and in `beta` the effects that are to be found.
        power: For the Wald test of each term. It is not used if a `width` is given.
        width: In its place, the most that each term's interval may measure from end to end.
        terms: Those that count; by default all but the intercept.
        alpha: The level of the tests, and one less the confidence of the intervals.
        criterion: That of the designs.

    Returns:
        The number of runs. Check it with `power(..., repeats=1000)`, as few binary runs do worse.

    Raises:
        InputError: An effect is zero, or it would take more than a million runs.

    Examples:
        >>> runs_needed(Problem("linear", [0, 0.5]), power=0.8)
        32
    """
    instance(problem, Problem, "the problem")
    alpha, criterion = _share(alpha, "alpha"), criterion_for(problem, criterion)
    places = [*map(problem.basis.index, as_names(terms, "terms"))] or [
        *range(1, problem.parameters)
    ]
    allowed = _allowed_errors(problem, places, power, width, alpha)

    def enough(runs: int) -> bool:
        design = exact_design(problem, runs, criterion=criterion, progress=False).design
        return bool((_errors(problem, design.distinct(), runs)[places] <= allowed).all())

    best = measured(problem, criterion, optimum(problem, criterion)).design
    with np.errstate(over="ignore"):
        suggested = float(((_errors(problem, best, 1)[places] / allowed) ** 2).max())
    if not suggested <= limits.RUNS:
        raise InputError(
            f"that takes more than {limits.RUNS:,} runs of the {criterion.name}-optimum"
        )
    runs = max(math.ceil(suggested), problem.parameters)
    while not enough(runs):
        runs += 1 + runs // 500
    # Rounding may favour the weakest term, so that fewer runs do as well.
    fewer = runs - 1
    while fewer >= max(runs - _FEWER, problem.parameters):
        runs, fewer = fewer if enough(fewer) else runs, fewer - 1
    return runs


def _allowed_errors(
    problem: Problem, places: list[int], power: float | None, width: float | None, alpha: float
) -> Array:
    """The greatest standard errors that will do."""
    if width is not None:
        return np.full(len(places), positive_number(width, "the width") / (2 * _quantile(alpha)))
    if (wanted := _share(power, "the power")) <= alpha:
        raise InputError(f"the power must be above alpha, which any test has, not {wanted:g}")
    if zero := [problem.terms[j] for j in places if problem.beta[j] == 0]:
        raise InputError(
            f"no number of runs finds an effect of zero, as that of {', '.join(zero[:8])} is; give "
            "the least effect that matters, or name the terms to test"
        )
    return np.abs(problem.beta[places]) / brentq(lambda x: _wald(x, alpha) - wanted, 0, 100)


def _share(value: Any, what: str) -> float:
    share = float(finite_array(value, what, 0))
    if not 0 < share < 1:
        raise InputError(f"{what} must be between 0 and 1, not {share:g}")
    return share


def _quantile(alpha: float) -> float:
    return float(-special.ndtri(alpha / 2))


def _wald(ratios: Any, alpha: float) -> Any:
    """The power, for effects of so many standard errors."""
    return special.ndtr(ratios - _quantile(alpha)) + special.ndtr(-ratios - _quantile(alpha))


def _errors(problem: Problem, shares: Design, runs: float) -> Array:
    design = Design.from_counts(shares.points, runs * shares.weights, **shares.labels)
    return np.sqrt(total_covariance(problem, design).diagonal())


def _simulated(
    problem: Problem, points: Array, counts: Array, repeats: int, rng: np.random.Generator
) -> Array:
    """Each experiment's estimates over their own standard errors; NaN if it has none."""
    model, rows = problem.model, problem.regressors(points)
    require_fittable(model)
    if not is_regular(problem, problem.design(points)):
        raise InputError("the design is singular, so no simulated fit could succeed")
    (scaled, back), ratios = standardized(rows), np.full((repeats, problem.parameters), np.nan)
    for part in np.array_split(ratios, 1 + repeats * rows.size // _FLOATS):
        totals = model.draw(np.tile(problem.predictor(points), (len(part), 1)), counts, rng)
        betas = fit_each(model, rows, totals, counts)
        fitted = ~np.isnan(betas[:, 0])
        sizes = np.sqrt(counts * np.exp(np.maximum(model.log(betas[fitted] @ rows.T), -500)))
        roots = back @ np.linalg.inv(np.linalg.qr(sizes[..., None] * scaled, mode="r"))
        part[fitted] = betas[fitted] / np.linalg.norm(roots, axis=-1)
    return ratios
