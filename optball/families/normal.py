"""A measurement whose variance does not depend on its mean."""

from typing import Any

import numpy as np

from .._support.inputs import Array
from .base import Family


class Normal(Family):
    """V = 1, so the dispersion is σ², and the deviance is the residual sum of squares."""

    name, words = "normal", ("normal", "gaussian")
    spread_is_called = "standard deviation"

    def variance(self, mean: Any) -> Any:
        return 0 * mean + 1

    def deviance(self, means: Array, totals: Array, runs: Array) -> Array:
        return (totals - runs * means) ** 2 / runs

    def draw(self, means: Array, runs: Array, rng: np.random.Generator) -> Array:
        return rng.normal(runs * means, np.sqrt(runs))
