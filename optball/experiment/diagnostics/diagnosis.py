"""`diagnose`: every view of one design, or of several side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array, between_0_and_1, frozen, instance
from ...checker.covariance import is_regular
from ...criteria import CriterionLike
from ...criteria.binding import criterion_for
from ...engines.result import Result
from ...models.parameters.base import ByTerm
from ...problem.design import Design
from ...problem.problem import Problem
from ...solve.judging import DesignLike, as_points, efficiency
from ..effects import effects_in
from ..hypotheses import Precision, checked_effect, of_category, of_size, of_sums
from ..sheets import RunSheet
from ..truths import typical, typical_in_words
from .coded_terms import MOST_OMITTED, CodedTerms
from .least_squares import LeastSquares, predicted
from .places import Places
from .results import FRACTIONS, Diagnostics, Profile, SideBySide

MOST_DESIGNS = 8  # as many as a picture can tell apart

Runs = DesignLike | RunSheet


def diagnose(
    problem: Problem,
    design: Runs | Mapping[str, Runs] | list[Runs],
    *,
    alpha: float = 0.05,
    effect: float | None = None,
    omitted: str | Iterable[str] | None = None,
    criterion: CriterionLike = "D",
) -> Diagnostics | SideBySide:
    """Judge a design by power, prediction variance, correlation, aliasing and the loss of a run.

    Every figure is for all the design's runs, if the problem's `beta` is the truth. It is exact for
    the linear model, and else that of large samples. `plot.diagnostics` draws them.

    Args:
        problem: What the design is for.
        design: Whole runs: a `Result`, a run sheet, a `Design` or points. Several designs are a
            mapping from their names, or a list.
        alpha: The level of the two-sided tests.
        effect: For the linear model, give the power to find a coefficient of so many standard
            deviations, in factors coded from −1 to 1. It is 1 if the problem has no `beta`.
        omitted: The terms to look for aliases with, as a list or a formula. By default, those of
            the lowest order that the model lacks.
        criterion: That of the efficiency.

    Returns:
        For one design, its `power` by term; the `mean_variance` of a prediction, the
        `variance_by_fraction` at the region's `fractions`, and the `profiles` along the factors;
        the estimates' `correlations`; their `aliases` with the `omitted` terms; and the `losses` of
        its settings. For several, a mapping from each name to those.

    Raises:
        InputError: A design has weights in place of runs, or `effect` or `omitted` does not suit
            the model.

    References:
        Zahran, Anderson-Cook and Myers, "Fraction of design space to assess prediction capability
        of response surface designs", Journal of Quality Technology 35 (2003). Box and Wilson, "On
        the experimental attainment of optimum conditions", Journal of the Royal Statistical Society
        B 13 (1951), for the alias matrix.

    Examples:
        >>> problem = Problem("linear", levels={name: [-1, 1] for name in "abc"})
        >>> half = [[-1, -1, 1], [1, -1, -1], [-1, 1, -1], [1, 1, 1]]
        >>> view = diagnose(problem, half + half)
        >>> view.omitted, view.aliases[1].round(9) + 0  # a is confounded with b:c
        (('a:b', 'a:c', 'b:c'), array([0., 0., 1.]))
    """
    instance(problem, Problem, "the problem")
    limits.at_most(problem.parameters, limits.PARAMETERS, "parameters for diagnostics")
    several = _named(design)
    limits.at_most(len(several or ()), MOST_DESIGNS, "designs side by side")
    judge = _Judge(problem, between_0_and_1(alpha, "alpha"), effect, omitted, criterion)
    if several is None:
        return judge(design)
    views = {}
    for name, one in several.items():
        try:
            views[name] = judge(one)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return SideBySide(views)


def _named(given: Any) -> dict[str, Any] | None:
    """None if this is one design."""
    if isinstance(given, Mapping):
        if not given:
            raise InputError("give one or more designs")
        return {str(name): one for name, one in given.items()}
    if isinstance(given, list | tuple) and given and all(map(_is_a_design, given)):
        return {f"design {place}": one for place, one in enumerate(given, 1)}
    return None


def _is_a_design(entry: Any) -> bool:
    """And not one point of a design."""
    is_table = np.array(entry, dtype=object).ndim == 2
    return is_table or isinstance(entry, Design | Result | RunSheet)


class _Judge:
    """What is the same for every design."""

    def __init__(
        self,
        problem: Problem,
        alpha: float,
        effect: float | None,
        omitted: str | Iterable[str] | None,
        criterion: CriterionLike,
    ) -> None:
        if omitted is not None and not problem.is_glm:
            raise InputError("omitted terms are for the linear model and the other GLMs")
        self._problem, self._alpha = problem, alpha
        self._effect = checked_effect(problem, effect) or (None if problem.has_guess else 1.0)
        self._criterion = criterion_for(problem, criterion)
        self._terms = CodedTerms(problem) if problem.is_glm else None
        self._omitted = self._terms.omitted(omitted) if self._terms else []
        limits.at_most(len(self._omitted), MOST_OMITTED, "omitted terms")
        self._places = Places(problem)

    def __call__(self, given: Any) -> Diagnostics:
        design, problem = self._whole_runs(given), self._problem
        fit = LeastSquares(typical(problem), design, self._terms)
        is_inside = not problem.region.outside(design.points[:, : problem.k]).size
        notes = self._notes()
        if not is_inside:
            notes.append("some runs lie outside the region, so there is no efficiency")
        common: dict[str, Any] = {
            "problem": problem,
            "design": fit.design,
            "criterion": self._criterion.name,
            "efficiency": (
                efficiency(problem, design, criterion=self._criterion) if is_inside else None
            ),
            "alpha": self._alpha,
            "effect": self._effect,
            "predicted": predicted(problem),
        }
        if not (fit.is_regular and is_regular(typical(problem), design)):
            notes.append("a design that cannot estimate every parameter has no diagnostics")
            return Diagnostics(**common, notes=tuple(notes))
        variances = fit.prediction_variances(self._places.sample)
        fractions = np.quantile(variances, FRACTIONS)
        # A uniform sample seldom comes near the corners.
        extremes = fit.prediction_variances(self._places.extremes)
        fractions[[0, -1]] = min(fractions[0], extremes.min()), max(fractions[-1], extremes.max())
        return Diagnostics(
            **common,
            notes=tuple(notes),
            power=self._power(design),
            mean_variance=float(variances.mean()),
            variance_by_fraction=frozen(fractions),
            profiles=self._profiles(fit),
            correlations=frozen(fit.correlations()),
            omitted=self._terms.names(self._omitted) if self._terms else (),
            aliases=self._aliases(fit),
            losses=frozen(fit.losses()),
        )

    def _whole_runs(self, given: Any) -> Design:
        is_approximate = isinstance(given, Result) and given.search is None
        given = given.all_runs if isinstance(given, RunSheet) else given
        design = as_points(self._problem, given, inside=False)
        has_weights = is_approximate or design.total_runs is None
        if has_weights or np.abs(design.counts - design.counts.round()).max() > 1e-6:
            raise InputError("diagnostics need whole runs, and not weights: use exact_design")
        return design

    def _power(self, design: Design) -> ByTerm:
        """Return the power for each term's effect, and for each whole category."""
        problem, effects = typical(self._problem), effects_in(self._problem)
        precision = Precision(problem, design, self._alpha, known_variance=False)
        tests = [of_sums(name, effects.rows((j,))) for j, name in enumerate(effects.names)]
        powers = [precision.power(test) for test in of_size(problem, tests, self._effect)]
        categories = [of_category(problem, name) for name in problem.categories]
        groups = {
            test.name: precision.power(test)
            for test in categories
            if test.size > 1 and self._effect is None
        }
        return ByTerm(problem.basis, np.array(powers), groups)

    def _profiles(self, fit: LeastSquares) -> dict[str, Profile]:
        return {
            name: Profile(frozen(line[:, j]), frozen(fit.prediction_variances(line)))
            for j, (name, line) in enumerate(self._places.lines.items())
        }

    def _aliases(self, fit: LeastSquares) -> Array | None:
        if self._terms is None or not self._omitted:
            return None
        return frozen(fit.aliases(self._terms.values_of(self._omitted, fit.design.points)))

    def _notes(self) -> list[str]:
        problem, notes = self._problem, []
        if problem.uncertain:
            notes.append(f"all figures but the efficiency are for {typical_in_words(problem)}")
        if (family := problem.model.distribution) and family.is_measurement:
            notes.append(
                f"the response's {family.spread_is_called} is taken as "
                f"{problem.dispersion**0.5:.4g}"
            )
        elif problem.dispersion != 1:
            notes.append(f"the dispersion is taken as {problem.dispersion:.3g}")
        if problem.blocks is not None:
            notes.append(f"{problem.blocks.describe()}; predictions are for the mean block")
        if self._terms is None:
            return notes
        if problem.region.mixtures:
            notes.append("a mixture's terms are in proportions, and seldom have much power singly")
        elif not self._terms.is_centered:
            notes.append("correlations and aliases are for factors scaled, but not centred")
        elif problem.k:
            notes.append("effects, correlations and aliases are for factors coded from -1 to 1")
        if problem.categories:
            notes.append(
                "other effects are averaged over a category, and a level's coded coefficient is "
                "half its difference from the first level"
            )
        return notes
