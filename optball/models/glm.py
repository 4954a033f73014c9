"""Generalized linear models: the intensity λ in log space, and what is known of its shape."""

import math
from abc import abstractmethod
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array, Real
from .base import Model

_ARC = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 49))
_SINH = np.sinh(0.08 * np.arange(-400, 401))


class Derivatives(NamedTuple):
    """A function of the predictor, with its first and second derivative."""

    value: Array
    slope: Array
    curvature: Array


class GLM(Model):
    """A generalized linear model, such as logistic regression: one row √λ(z)·f(x), with z = f(x)ᵀβ.

    A subclass gives log λ and its first two derivatives, elementwise, and overrides the facts
    below that it can vouch for. `Intensity` makes one from a function.

    Examples:
        >>> import optball as ob
        >>> ob.Problem("logit", [0, 1]).model.rows(np.array([[1.0, 0.0]]), np.array([0, 1]))
        array([[[0.5, 0. ]]])
    """

    center: float | None = None  # λ is symmetric about this point
    kinks: tuple[float, ...] = ()  # where λ has no derivative
    log_concave = False  # condition (A4)
    theorem: int | None = None  # the theorem, 1 or 2, whose conditions λ meets on the whole line
    constant = False  # λ is the same for every predictor, so β changes no design
    least_predictor = -math.inf  # the predictor must stay above this all over the region
    concave_likelihood = True  # if not, a fit needs several starts

    @abstractmethod
    def log(self, z: Real) -> Real:
        """Return log λ(z)."""

    @abstractmethod
    def slope(self, z: Real) -> Real:
        """Return the first derivative of log λ."""

    @abstractmethod
    def curvature(self, z: Real) -> Real:
        """Return the second derivative of log λ."""

    def rows(self, points: Array, beta: Array) -> Array:
        """Return F, for points that hold the terms f(x)."""
        return (np.exp(self.log(points @ beta) / 2)[:, None] * points)[:, None]

    def mean(self, z: Real) -> Real | None:
        """Return the expected response, if the model defines one."""
        return None

    def scale(self, z: Real) -> Real:
        """Return about how far the predictor must move from z for λ to change much.

        It is 1 unless the predictor has a unit. It sets the steps of searches, and no result.
        """
        return 1.0

    def predictor_for(self, mean: Array) -> Array:
        """Return a predictor that gives about this mean. A fit starts from there."""
        return np.zeros_like(mean)

    def log_likelihood(self, z: Array, totals: Array, trials: Array) -> Derivatives:
        """Return the log-likelihood of `trials` runs with these `totals`, less terms without z."""
        raise NotImplementedError

    def deviance(self, z: Array, totals: Array, trials: Array) -> Array:
        """Return twice the log-likelihood that each row loses against its own best predictor."""
        raise NotImplementedError

    def excess_kurtosis(self, z: Array) -> Array:
        """Return the excess kurtosis of one run's response."""
        raise NotImplementedError

    def draw(self, z: Array, trials: Array, rng: np.random.Generator) -> Array:
        """Return the sum of the responses of `trials` runs at each predictor."""
        raise NotImplementedError

    def log_extremes(self, z: Array) -> tuple[Array, Array]:
        """Return the log probabilities that one run gives the least response, and the greatest."""
        raise NotImplementedError

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        """Return log λ(z) as a plain formula in the `exp`, `log` and `atan` of a module, such as
        Pyomo's.

        Few solvers read other functions, so these are not rearranged to be safe in the far tails.
        """
        raise InputError(f"the intensity of {self.name} has no formula in elementary functions")

    @property
    def landmark(self) -> float:
        """Where designs gather, which is at the mode or where a monotone λ levels off."""
        return self.center or 0.0

    @property
    def threshold(self) -> float:
        """For a model under Theorem 2, the point where (1/λ)″ turns: condition (A3′)."""
        return self.landmark

    def grid(self, beta0: float, beta1: float) -> Array:
        """Return ascending positions from −1 to 1, close enough to resolve λ(β0 + β1·x).

        They are evenly spaced in angle, joined by points whose spacing is 0.08 of the width of λ
        at the landmark and grows to 8% of the distance from it.
        """
        if beta1 < 1e-100:
            return _ARC
        anchor = min(max((self.landmark - beta0) / beta1, -1.0), 1.0)
        kinks = [(kink - beta0) / beta1 for kink in self.kinks]
        return merged_grid(_ARC, self._around(anchor, beta0, beta1), kinks)

    def _around(self, position: float, beta0: float, beta1: float) -> Array:
        steepness = beta1 * max(1.0, abs(float(self.slope(beta0 + beta1 * position))))
        return position + _SINH / max(steepness, 1.0)


def merged_grid(*parts: Real) -> Array:
    """Return the distinct points of `parts` that lie in [−1, 1], ascending."""
    points = np.concatenate(parts)
    points = np.sort(points[np.abs(points) <= 1])
    return points[np.append(True, points[1:] > points[:-1])]


def capped_exp(z: Real) -> Real:
    """Return exp(z), held at exp(500): beyond that exp(−exp(z)) is zero at any scale in use."""
    return np.exp(np.minimum(z, 500.0))


LOG_2PI = math.log(2 * math.pi)
