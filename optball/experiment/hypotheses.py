"""Hypotheses that some effects are zero, and how often an experiment will reject them.

`Precision` answers from the information matrix, and `Replicas` from simulated fits.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array, Real, positive_number
from ..checker.covariance import is_regular, total_covariance
from ..checker.general.design_information import DesignInformation, information_of
from ..criteria.functions_of_beta import Quantity
from ..problem.design import Design
from ..problem.problem import Problem
from . import fitting, wald
from .effects import Effects, effects_in
from .replicas import (
    SINGULAR_FITS,
    covariance_roots,
    fitted_batches,
    settings_of,
    strata_of,
)

_FLOATS = 2_000_000  # in one working array
_MOST_KEPT = 50_000_000  # entries of covariances; more are computed again for each test
_ROUNDING = 1e-13  # of the summands of an effect


class Hypothesis(NamedTuple):
    """That the terms at these places are all zero; or, with `weights`, that these sums of them are.

    `weights` has a row for each sum, and a column for each of the places. With a `function`, the
    hypothesis is that this is zero. It takes rows of β, and gives its values and gradients, and
    `weights` is then its gradient under the guess.
    """

    name: str
    places: tuple[int, ...]
    weights: Array | None = None
    function: Callable[[Array], tuple[Array, Array]] | None = None
    assumed: float | None = None  # the true size of its one effect, if that is not taken from β

    @property
    def size(self) -> int:
        """The number of things that are to be zero."""
        return len(self.places if self.weights is None else self.weights)

    def sums(self, parameters: int) -> Array:
        """Return the weights with a column for every parameter."""
        sums = np.zeros((self.size, parameters))
        sums[:, self.places] = np.eye(self.size) if self.weights is None else self.weights
        return sums

    def effects(self, betas: Array) -> Array:
        """Return the values of what is to be zero, under one β or under each of several."""
        if self.function is not None:
            return self.function(np.atleast_2d(betas))[0].reshape(*betas.shape[:-1], 1)
        chosen = betas[..., self.places]
        return chosen if self.weights is None else chosen @ self.weights.T

    def true_effects(self, beta: Array) -> Array:
        """Return the effects that are assumed, or else those under β. Mere rounding counts as 0."""
        if self.assumed is not None:
            return np.array([self.assumed])
        effects = self.effects(beta)
        if self.function is not None or self.weights is None:
            return effects
        rounding = _ROUNDING * np.abs(self.weights) @ np.abs(beta[list(self.places)])
        return np.where(np.abs(effects) <= rounding, 0, effects)

    def covariances(self, roots: Array, betas: Array) -> Array:
        """Return the effects' covariances, from a root of the covariance of each estimate of β."""
        if self.function is not None:
            images = self.function(betas)[1][:, None] @ roots
        else:
            images = roots[..., self.places, :]
            images = images if self.weights is None else self.weights @ images
        return images @ images.mT


def of_term(problem: Problem, place: int) -> Hypothesis:
    """Return the hypothesis that one entry of β is zero, in the user's units."""
    return Hypothesis(problem.terms[place], (place,))


def of_category(problem: Problem, name: str) -> Hypothesis:
    """Return the hypothesis that a category plays no part, in its products either."""
    return Hypothesis(name, tuple(problem.basis.with_category(name)))


def of_sums(name: str, weights: Array) -> Hypothesis:
    """Return the hypothesis that one weighted sum of β is zero, or each of several."""
    weights = np.atleast_2d(weights)
    (places,) = np.nonzero(weights.any(axis=0))
    if len(places) == len(weights) and (weights[:, places] == np.eye(len(places))).all():
        return Hypothesis(name, tuple(places.tolist()))
    return Hypothesis(name, tuple(places.tolist()), weights[:, places])


def of_effects(effects: Effects) -> list[Hypothesis]:
    """Return a hypothesis for each effect that is worth testing, and then for each group."""
    singly = {effects.names[place]: (place,) for place in effects.tested}
    return [
        of_sums(name, effects.rows(places)) for name, places in (singly | effects.groups).items()
    ]


def checked_effect(problem: Problem, effect: float | None) -> float | None:
    """Return the coded coefficient that is to be found, if the effects do not come from β.

    Without a guess it is 1. A mixture has no such default, as no design could find so little.
    """
    if effect is None:
        return None if problem.has_guess or problem.term_coding.terms.components else 1.0
    if problem.model.name != "linear":
        raise InputError("effect is for the linear model; for any other, beta is the effect")
    return positive_number(effect, "the effect")


def of_size(problem: Problem, tests: list[Hypothesis], effect: float | None) -> list[Hypothesis]:
    """Assume that each single effect is so many standard deviations, in coded factors.

    A joint test is left out, as its power would depend on how that is spread over its levels.
    """
    if effect is None:
        return tests
    effects, sized = effects_in(problem), []
    for test in tests:
        if test.size == 1:
            size = effect * problem.dispersion**0.5 / effects.scales[problem.basis.index(test.name)]
            sized.append(test._replace(assumed=float(size)))
    return sized


def of_quantity(problem: Problem, quantity: Quantity, index: int) -> Hypothesis:
    """Return the hypothesis that one of a `Quantity`'s functions of β is zero."""

    def function(betas: Array) -> tuple[Array, Array]:
        values, gradients = quantity.under(problem.basis, betas)
        return values[:, index], gradients[..., index]

    linear = of_sums(list(quantity.formulas)[index], function(problem.beta[None])[1][0])
    return linear._replace(function=function)


def named(problem: Problem, spelling: str) -> Hypothesis:
    """Return the hypothesis of one effect; or the joint one, for a name that stands for several."""
    if spelling in problem.categories and of_category(problem, spelling).places:
        names_one_term = problem.is_glm and len(problem.basis.indices(spelling)) == 1
        if not names_one_term:
            return of_category(problem, spelling)
    return of_sums(spelling, effects_in(problem).rows(tuple(problem.basis.indices(spelling))))


class Precision:
    """What the information of these runs promises, if the problem's `beta` is the truth.

    Attributes:
        errors: The standard error of each entry of β.
        degrees: The residual degrees of freedom, within any blocks; None if the variance is known.
    """

    def __init__(
        self, problem: Problem, design: Design, alpha: float, known_variance: bool
    ) -> None:
        self.problem, self.alpha, self._design = problem, alpha, design
        self._covariance = total_covariance(problem, design)
        self.errors = np.sqrt(self._covariance.diagonal())
        self.degrees: float | None = None
        self._runs = round(float(design.counts.sum()), 6)
        if problem.model.is_measured and not known_variance:
            self.degrees = self._runs - problem.parameters
        self._strata = None
        if self.degrees is not None and problem.blocks and is_regular(problem, design):
            self._strata = strata_of(problem, design)
            self.degrees = self._strata.within

    def degrees_of(self, test: Hypothesis | None, times: float = 1) -> float | None:
        """Return a test's degrees of freedom, if the whole experiment is made so many times.

        In blocks they depend on the effect.
        """
        if self.degrees is None:
            return None
        if self._strata is None:
            return times * self._runs - self.problem.parameters
        if test is None:
            return self.degrees
        assert self.problem.blocks is not None
        ratio, sums = self.problem.blocks.ratio or 0.0, test.sums(self.problem.parameters)
        return self._strata.joint_degrees(sums, ratio, times)

    def width(self, error: Real, test: Hypothesis | None = None) -> Real:
        """Return the width of the interval about an estimate with this standard error."""
        return 2 * wald.critical_value(self.alpha, self.degrees_of(test)) * error

    @cached_property
    def _information(self) -> DesignInformation:
        return information_of(self.problem, self._design, self.problem.beta[None], partial=True)

    def covariance(self, test: Hypothesis) -> Array:
        """Return the covariance of the hypothesis's effects, infinite if they are not estimable."""
        if test.weights is None:
            return self._covariance[np.ix_(test.places, test.places)]
        # A sum may be estimable though none of its terms is.
        per_run = self._information.covariance_of(test.sums(self.problem.parameters))
        return per_run * self.problem.dispersion / self._runs

    def noncentrality(self, test: Hypothesis) -> float:
        """Return bᵀ·Cov(b)⁻¹·b for the true effects b."""
        covariance = self.covariance(test)
        if not np.isfinite(covariance).all():
            return 0.0
        return float(wald.statistics(test.true_effects(self.problem.beta), covariance))

    def power(self, test: Hypothesis, times: float = 1) -> float:
        """Return the chance that the test rejects, if the experiment is made so many times."""
        noncentrality = times * self.noncentrality(test)
        return wald.power_of(noncentrality, self.alpha, test.size, self.degrees_of(test, times))


class Replicas:
    """Simulated experiments, each analysed as the real one would be.

    Attributes:
        failed: The share of them that gave no estimate.
    """

    def __init__(
        self, precision: Precision, design: Design, repeats: int, rng: np.random.Generator
    ) -> None:
        problem, degrees = precision.problem, precision.degrees
        fitting.require_fittable(problem.model)
        if not is_regular(problem, design):
            raise InputError(SINGULAR_FITS)
        self._precision, self._repeats = precision, repeats
        betas = np.vstack([*fitted_batches(problem.local, design, repeats, rng)])
        self._betas = betas[~np.isnan(betas[:, 0])]
        self.failed = 1 - len(self._betas) / repeats
        self._points, self._counts = settings_of(design)
        # Under normal errors the estimate of σ² is independent of that of β, and is χ².
        self._dispersions = np.full(len(self._betas), problem.dispersion)
        if degrees is not None and degrees > 0:
            self._dispersions *= rng.chisquare(degrees, len(self._betas)) / degrees
        self._kept: list[Array] | None = None

    def power(self, test: Hypothesis) -> float:
        """Return the share that rejected. An experiment with no estimate did not."""
        statistics = wald.statistics(test.effects(self._betas), self._covariances(test))
        precision = self._precision
        critical = wald.critical_statistic(precision.alpha, test.size, precision.degrees)
        return np.count_nonzero(statistics > critical) / self._repeats

    def median_width(self, test: Hypothesis) -> float:
        """Return the median width of the widest interval. With no estimate it is infinite."""
        variances = np.linalg.diagonal(self._covariances(test)).max(axis=1)
        widths = np.full(self._repeats, np.inf)
        widths[: len(variances)] = self._precision.width(np.sqrt(variances))
        return float(np.sort(widths)[self._repeats // 2])

    def _covariances(self, test: Hypothesis) -> Array:
        """Return each experiment's own estimate of the covariance of the effects."""
        problem = self._precision.problem
        floats = self._betas.size * len(self._points) * problem.rows_per_run
        parts = np.array_split(self._betas, 1 + floats // _FLOATS)
        roots = self._kept or (
            covariance_roots(problem, part, self._points, self._counts) for part in parts
        )
        if len(self._betas) * problem.parameters**2 <= _MOST_KEPT:
            roots = self._kept = list(roots)
        unscaled = np.concatenate(list(map(test.covariances, roots, parts)))
        return unscaled * self._dispersions[:, None, None]
