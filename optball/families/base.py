"""What every family of responses provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._support.inputs import Array, Mask

# A chance or a rate is known only to rounding. This much is added to it, so that where it vanishes
# together with its gradient, a run's information has its limit 0 and is not 0/0.
ROUNDING = 1e-15


class Family(ABC):
    """How a response varies about its mean: an exponential dispersion family.

    A run whose response has the mean μ has the variance dispersion·V(μ). That *variance function*
    is all that a design needs. A fit also needs the `deviance`, and a simulation needs `draw`. An
    instance works at once as the `response` of a `Nonlinear` model.

    Attributes:
        name: What `Model.response` calls it.
        words: What a user may call it. The first is written to files.
        mean_is_called: The usual word for μ.
        least: The mean must not lie below this.
        greatest: Nor above this.
        is_measurement: Whether the response is continuous. Its dispersion is then unknown, and is
            estimated from the residuals, which makes the tests t and F tests.
        spread_is_called: For a measurement, the usual words for the root of the dispersion.

    References:
        Jørgensen, "Exponential dispersion models", Journal of the Royal Statistical Society B 49
        (1987).

    Examples:
        >>> import optball as ob
        >>> ob.Problem("poisson", [0, 1]).model.distribution.mean_is_called
        'rate'
    """

    name: str
    words: tuple[str, ...] = ()
    mean_is_called = "mean"
    least, greatest = -math.inf, math.inf
    is_measurement = True
    spread_is_called = "root of the dispersion"

    @abstractmethod
    def variance(self, mean: Any) -> Any:
        """Return V(μ). Write it with +, −, * and powers, so that it takes formulas as well."""

    @abstractmethod
    def deviance(self, means: Array, totals: Array, runs: Array) -> Array:
        """Return twice the log-likelihood that each row loses, if its runs sum to its total."""

    @abstractmethod
    def draw(self, means: Array, runs: Array, rng: np.random.Generator) -> Array:
        """Return the sum of the responses of so many runs at each mean, at a dispersion of 1."""

    def root_of_precision(self, mean: Any) -> Any:
        """Return 1/√V(μ), which turns the gradient of the mean into a run's row."""
        return self.variance(mean) ** -0.5

    def excess_kurtosis(self, means: Array) -> Array:
        """Return the excess kurtosis of one run. Only the test of a known dispersion uses it."""
        return np.zeros_like(means)

    def independent_runs(self, runs: Array, dispersion: float) -> Array:
        """Return how many runs of dispersion 1 have a mean that varies as that of these does."""
        return runs / dispersion

    def is_valid(self, means: Array, slack: float = ROUNDING) -> Mask:
        """Return whether a response can have each mean."""
        return (means > self.least - slack) & (means < self.greatest + slack)

    @property
    def why_invalid(self) -> str:
        """What is wrong with a mean that is not valid, in a few words."""
        return f"not between {self.least:g} and {self.greatest:g}"

    def is_certain(self, means: Array, tolerance: float) -> Mask:
        """Return whether each mean leaves the response no room to vary, as a chance of 0 does."""
        return (self.variance(means) < tolerance) & (not self.is_measurement)

    def sides(self, totals: Array, runs: Array) -> Array:
        """Return −1 where every response is the least possible, 1 for the greatest, and else 0."""
        if self.is_measurement:
            return np.zeros(np.shape(totals))
        return np.where(totals == self.least * runs, -1.0, totals == self.greatest * runs)

    def squares(self, totals: Array, runs: Array) -> Array:
        """Return the size of the responses in the units of the deviance, to judge its rounding."""
        sizes = totals**2 / runs
        return sizes / self.variance(totals / runs) if self.is_measurement else sizes

    @property
    def word(self) -> str:
        """What files and tables call it."""
        return self.words[0] if self.words else self.name

    def __repr__(self) -> str:
        return self.word
