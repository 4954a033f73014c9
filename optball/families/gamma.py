"""A positive measurement whose error is proportional to its mean."""

from typing import Any

import numpy as np

from .._support.inputs import Array, Mask
from .base import ROUNDING, Family

_LEAST_MEAN = 1e-100  # A factor's 0 is read as 1e-280, so a smaller mean is what is left of a 0.


class Gamma(Family):
    """V = μ², so the dispersion is the square of the coefficient of variation."""

    name, words, least, why_invalid = "gamma", ("gamma",), 0.0, "not positive"
    spread_is_called = "coefficient of variation"

    def variance(self, mean: Any) -> Any:
        return mean * mean

    def root_of_precision(self, mean: Any) -> Any:
        return mean**-1.0

    def deviance(self, means: Array, totals: Array, runs: Array) -> Array:
        excess = totals / (runs * means) - 1
        return 2 * runs * (excess - np.log1p(excess))

    def draw(self, means: Array, runs: Array, rng: np.random.Generator) -> Array:
        return rng.gamma(runs, means)

    def is_valid(self, means: Array, slack: float = ROUNDING) -> Mask:
        return (means > _LEAST_MEAN) & np.isfinite(means)
