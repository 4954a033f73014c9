"""Responses that are counted: events, successes, and one of several outcomes."""

from typing import Any

import numpy as np
from scipy import special

from .._support.inputs import Array
from .base import ROUNDING, Family


class Counts(Family):
    """The Poisson family: a number of events, with V = μ."""

    name, words, mean_is_called = "count", ("poisson", "count"), "rate"
    least, is_measurement, why_invalid = 0.0, False, "negative"

    def variance(self, mean: Any) -> Any:
        return mean + ROUNDING

    def deviance(self, means: Array, totals: Array, runs: Array) -> Array:
        return 2 * special.kl_div(totals, runs * (means + ROUNDING))

    def draw(self, means: Array, runs: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(runs * np.maximum(means, 0))

    def excess_kurtosis(self, means: Array) -> Array:
        return 1 / self.variance(means)


class _Outcomes(Family):
    """Each run ends in one of a few outcomes, so the runs must be whole."""

    mean_is_called = "chance"
    least, greatest, is_measurement = 0.0, 1.0, False

    def independent_runs(self, runs: Array, dispersion: float) -> Array:
        return np.maximum((runs / dispersion).round(), 1).astype(int)


class Binomial(_Outcomes):
    """A success or a failure, with V = μ·(1 − μ)."""

    name, words = "binary", ("binary", "binomial")

    def variance(self, mean: Any) -> Any:
        return (mean + ROUNDING) * (1 - mean + ROUNDING)

    def deviance(self, means: Array, totals: Array, runs: Array) -> Array:
        of_one = Counts().deviance
        return of_one(means, totals, runs) + of_one(1 - means, runs - totals, runs)

    def draw(self, means: Array, runs: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(runs, np.clip(means, 0, 1))

    def excess_kurtosis(self, means: Array) -> Array:
        return 1 / self.variance(means) - 6


class SeveralOutcomes(_Outcomes):
    """The multinomial family: one of several outcomes, whose chances lie along the last axis.

    As the chances sum to 1, the likelihood is that of an independent count for each outcome.
    """

    name = "categorical"

    def variance(self, mean: Any) -> Any:
        return Counts().variance(mean)

    def deviance(self, means: Array, totals: Array, runs: Array) -> Array:
        return Counts().deviance(means, totals, runs)

    def draw(self, means: Array, runs: Array, rng: np.random.Generator) -> Array:
        return rng.multinomial(runs[..., 0], np.clip(means, 0, 1))
