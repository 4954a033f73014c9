"""Hypotheses that some effects are zero, and how often an experiment will reject them.

`Precision` answers from the information matrix, and `Replicas` from simulated fits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array, Real
from ..checker.covariance import is_regular, quantity_errors, total_covariance
from ..problem.design import Design
from ..problem.functions_of_beta import Quantity
from ..problem.problem import Problem
from ..problem.quantities import Contrast
from . import fitting, wald
from .replicas import SINGULAR_FITS, covariances_at, fitted_batches, settings_of
from .strata import Strata

_FLOATS = 2_000_000  # in one working array
_MOST_KEPT = 50_000_000  # entries of covariances; more are computed again for each test


class Hypothesis(NamedTuple):
    """That the terms at these places are all zero; or, with `weights`, that this sum of them is.

    Or, with a `function`, that this is. It takes rows of β, and gives its values and gradients.
    `weights` is then its gradient under the guess.
    """

    name: str
    places: tuple[int, ...]
    weights: Array | None = None
    function: Callable[[Array], tuple[Array, Array]] | None = None

    @property
    def size(self) -> int:
        return len(self.places) if self.weights is None else 1

    def effects(self, betas: Array) -> Array:
        if self.function is not None:
            return self.function(np.atleast_2d(betas))[0].reshape(*betas.shape[:-1], 1)
        chosen = betas[..., self.places]
        return chosen if self.weights is None else (chosen @ self.weights)[..., None]

    def covariances(self, of_betas: Array, betas: Array) -> Array:
        if self.function is not None:
            gradients = self.function(betas)[1][..., None]
            return gradients.mT @ of_betas @ gradients
        chosen = of_betas[..., self.places, :][..., self.places]
        if self.weights is None:
            return chosen
        return (self.weights @ chosen @ self.weights)[..., None, None]


def of_term(problem: Problem, place: int) -> Hypothesis:
    return Hypothesis(problem.terms[place], (place,))


def of_category(problem: Problem, name: str) -> Hypothesis:
    return Hypothesis(name, tuple(problem.basis.with_category(name)))


def of_contrast(name: str, weights: Array) -> Hypothesis:
    (places,) = np.nonzero(weights)
    return Hypothesis(name, tuple(places.tolist()), weights[places])


def of_quantity(problem: Problem, quantity: Quantity, index: int) -> Hypothesis:
    def function(betas: Array) -> tuple[Array, Array]:
        values, gradients = quantity.under(problem.basis, betas)
        return values[:, index], gradients[..., index]

    linear = of_contrast(list(quantity.formulas)[index], function(problem.beta[None])[1][0])
    return linear._replace(function=function)


def named(problem: Problem, spelling: str) -> Hypothesis:
    """That of one term; or the joint one, for a name that stands for several."""
    places = problem.basis.indices(spelling)
    if len(places) > 1 and spelling in problem.categories:
        return of_category(problem, spelling)
    return Hypothesis(spelling, tuple(places))


class Precision:
    """What the information of these runs promises, if the problem's `beta` is the truth."""

    def __init__(
        self, problem: Problem, design: Design, alpha: float, known_variance: bool
    ) -> None:
        self.problem, self.alpha, self._design = problem, alpha, design
        self._covariance = total_covariance(problem, design)
        self.errors = np.sqrt(self._covariance.diagonal())
        self.degrees: float | None = None
        if problem.model.response == "normal" and not known_variance:
            self.degrees = round(float(design.counts.sum()), 6) - problem.parameters
        self._strata = None
        if self.degrees is not None and problem.blocks and is_regular(problem, design):
            self._strata = Strata(problem, design)
            self.degrees = self._strata.within

    def degrees_of(self, test: Hypothesis | None) -> float | None:
        """In blocks they depend on the effect. A joint test gets the fewest of its terms'."""
        if self._strata is None or test is None:
            return self.degrees
        sums = np.eye(self.problem.parameters)[list(test.places)]
        sums = sums if test.weights is None else (test.weights @ sums)[None]
        return min(map(self._strata.degrees, sums))

    def width(self, error: Real, test: Hypothesis | None = None) -> Real:
        """Of the interval about an estimate with this standard error."""
        return 2 * wald.critical_value(self.alpha, self.degrees_of(test)) * error

    def covariance(self, test: Hypothesis) -> Array:
        """Of the hypothesis's effects. It is infinite if the runs cannot estimate them."""
        if test.weights is None:
            return test.covariances(self._covariance, self.problem.beta)
        # A contrast may be estimable though none of its terms is.
        weights = np.zeros(self.problem.parameters)
        weights[list(test.places)] = test.weights
        ((_, error),) = quantity_errors(self.problem, Contrast(weights), self._design).values()
        return np.array([[error**2]])

    def noncentrality(self, test: Hypothesis) -> float:
        covariance = self.covariance(test)
        if not np.isfinite(covariance).all():
            return 0.0
        return float(wald.statistics(test.effects(self.problem.beta), covariance))

    def power(self, test: Hypothesis) -> float:
        return wald.power_of(self.noncentrality(test), self.alpha, test.size, self.degrees_of(test))


class Replicas:
    """Simulated experiments, each analysed as the real one would be."""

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
        """An experiment with no estimate counts as one that did not reject."""
        statistics = wald.statistics(test.effects(self._betas), self._covariances(test))
        precision = self._precision
        critical = wald.critical_statistic(precision.alpha, test.size, precision.degrees)
        return np.count_nonzero(statistics > critical) / self._repeats

    def median_width(self, test: Hypothesis) -> float:
        """Of the widest of the hypothesis's intervals. One with no estimate is infinitely wide."""
        variances = np.linalg.diagonal(self._covariances(test)).max(axis=1)
        widths = np.full(self._repeats, np.inf)
        widths[: len(variances)] = self._precision.width(np.sqrt(variances))
        return float(np.sort(widths)[self._repeats // 2])

    def _covariances(self, test: Hypothesis) -> Array:
        """Each experiment's own estimate of the covariance of the effects."""
        problem = self._precision.problem
        floats = self._betas.size * len(self._points) * problem.rows_per_run
        parts = np.array_split(self._betas, 1 + floats // _FLOATS)
        whole = self._kept or (
            covariances_at(problem, part, self._points, self._counts) for part in parts
        )
        if len(self._betas) * problem.parameters**2 <= _MOST_KEPT:
            whole = self._kept = list(whole)
        unscaled = np.concatenate(list(map(test.covariances, whole, parts)))
        return unscaled * self._dispersions[:, None, None]
