"""Models whose intensity never falls: the linear model, counts, and censored survival times."""

from __future__ import annotations

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from .._support.errors import InputError
from .._support.inputs import Array, Real, assign, positive_number
from .glm import GLM, Derivatives, capped_exp

_MOST_COUNT = 1e15  # floats hold every whole number up to here


class Linear(GLM):
    """A normal response of constant variance, so λ = 1."""

    name, log_concave, theorem, response = "linear", True, 1, "normal"
    constant = True

    def log(self, z: Real) -> Real:
        return 0.0 * z

    slope = curvature = log

    def mean(self, z: Real) -> Real:
        return z

    def log_likelihood(self, z: Array, totals: Array, trials: Array) -> Derivatives:
        return Derivatives((totals - trials * z / 2) * z, totals - trials * z, 0 * z - trials)

    def deviance(self, z: Array, totals: Array, trials: Array) -> Array:
        return (totals - trials * z) ** 2 / trials

    def excess_kurtosis(self, z: Array) -> Array:
        return 0 * z

    def draw(self, z: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.normal(trials * z, np.sqrt(trials))

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return 0 * z


def _expected_total(z: Array, trials: Array) -> Array:
    total = trials * capped_exp(z)
    if total.max() > _MOST_COUNT:
        raise InputError(f"the expected counts pass {_MOST_COUNT:g}, too large to simulate")
    return total


class Poisson(GLM):
    """Counts with a log link: λ = exp(z)."""

    name, log_concave, theorem, response = "poisson", True, 1, "count"

    def log(self, z: Real) -> Real:
        return 1.0 * z

    def slope(self, z: Real) -> Real:
        return 0.0 * z + 1

    def curvature(self, z: Real) -> Real:
        return 0.0 * z

    def mean(self, z: Real) -> Real:
        with np.errstate(over="ignore"):
            return np.exp(z)

    def predictor_for(self, mean: Array) -> Array:
        return np.log(mean)

    def log_likelihood(self, z: Array, totals: Array, trials: Array) -> Derivatives:
        expected = trials * capped_exp(z)
        return Derivatives(totals * z - expected, totals - expected, -expected)

    def deviance(self, z: Array, totals: Array, trials: Array) -> Array:
        return 2 * special.kl_div(totals, trials * capped_exp(z))

    def excess_kurtosis(self, z: Array) -> Array:
        return capped_exp(-z)

    def draw(self, z: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(_expected_total(z, trials)).astype(float)

    def log_extremes(self, z: Array) -> tuple[Array, Array]:
        return -capped_exp(z), np.full(np.shape(z), -np.inf)

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return z

    @property
    def landmark(self) -> float:
        return math.inf


class _Saturating(GLM):
    """λ is a multiple of the logistic function of z − landmark."""

    log_concave, theorem = True, 1

    def log(self, z: Real) -> Real:
        return special.log_expit(z - self.landmark)

    def slope(self, z: Real) -> Real:
        return special.expit(self.landmark - z)

    def curvature(self, z: Real) -> Real:
        return -special.expit(self.landmark - z) * special.expit(z - self.landmark)


@dataclass(frozen=True, repr=False)
class NegativeBinomial(_Saturating):
    """Counts with mean μ = exp(z) and variance μ + dispersion·μ²: λ = μ / (1 + dispersion·μ).

    Args:
        dispersion: A positive number. Near 0 the model is Poisson's.

    Examples:
        >>> float(np.exp(NegativeBinomial(1).log(0.0)))
        0.5
    """

    dispersion: float
    response = "count"

    def __post_init__(self) -> None:
        value = positive_number(self.dispersion, "dispersion")
        assign(self, dispersion=value, name=f"negative-binomial:{value!r}")

    def log(self, z: Real) -> Real:
        return super().log(z) + self.landmark

    def mean(self, z: Real) -> Real:
        return Poisson().mean(z)

    def predictor_for(self, mean: Array) -> Array:
        return np.log(mean)

    def log_likelihood(self, z: Array, totals: Array, trials: Array) -> Derivatives:
        # That of a logit in z − landmark, with trials/dispersion for the failures.
        u, size = z - self.landmark, trials / self.dispersion
        high, low = special.expit(u), special.expit(-u)
        value = totals * special.log_expit(u) + size * special.log_expit(-u)
        return Derivatives(value, totals * low - size * high, -(totals + size) * high * low)

    def deviance(self, z: Array, totals: Array, trials: Array) -> Array:
        expected, size = trials * capped_exp(z), trials / self.dispersion
        return 2 * (
            special.rel_entr(totals, expected) - special.rel_entr(totals + size, expected + size)
        )

    def excess_kurtosis(self, z: Array) -> Array:
        mean = capped_exp(z)
        return 6 * self.dispersion + capped_exp(-z) / (1 + self.dispersion * mean)

    def draw(self, z: Array, trials: Array, rng: np.random.Generator) -> Array:
        size = trials / self.dispersion
        return rng.negative_binomial(size, size / (size + _expected_total(z, trials))).astype(float)

    def log_extremes(self, z: Array) -> tuple[Array, Array]:
        return special.log_expit(self.landmark - z) / self.dispersion, np.full(np.shape(z), -np.inf)

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return -functions.log(self.dispersion + functions.exp(-z))

    @property
    def landmark(self) -> float:
        return -math.log(self.dispersion)


@dataclass(frozen=True, repr=False)
class ExponentialCensoring(_Saturating):
    """Hazard exp(z), censored at an exponential time: λ = 1 / (1 + rate·exp(−z)).

    In all three censored models λ, and `mean`, is the probability of observing the event.

    Args:
        rate: The hazard of being censored, a positive number.

    Examples:
        >>> float(ExponentialCensoring(3).mean(0.0).round(9))
        0.25
    """

    rate: float

    def __post_init__(self) -> None:
        value = positive_number(self.rate, "the censoring rate")
        assign(self, rate=value, name=f"exponential-censoring:{value!r}")

    def mean(self, z: Real) -> Real:
        return np.exp(self.log(z))

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return -functions.log(1 + self.rate * functions.exp(-z))

    @property
    def landmark(self) -> float:
        return math.log(self.rate)


@dataclass(frozen=True, repr=False)
class _CensoredBy(GLM):
    """Hazard exp(z) in a study that ends at `time`; below, t = time·exp(z)."""

    time: float
    log_concave, theorem = True, 1
    _kind = ""

    def __post_init__(self) -> None:
        value = positive_number(self.time, "the censoring time")
        assign(self, time=value, name=f"{self._kind}-censoring:{value!r}")

    def mean(self, z: Real) -> Real:
        return np.exp(self.log(z))

    @property
    def landmark(self) -> float:
        return -math.log(self.time)


class TypeICensoring(_CensoredBy):
    """Hazard exp(z), censored at a fixed time: λ = 1 − exp(−time·exp(z)).

    Args:
        time: When the study ends, a positive number.

    Examples:
        >>> float(TypeICensoring(1).mean(0.0).round(6))
        0.632121
    """

    _kind = "type1"

    def log(self, z: Real) -> Real:
        log_t = np.minimum(z - self.landmark, 5.0)  # from there on λ rounds to 1
        return log_t + np.log(special.exprel(-np.exp(log_t)))

    def slope(self, z: Real) -> Real:
        return 1 / special.exprel(capped_exp(z - self.landmark))

    def curvature(self, z: Real) -> Real:
        return self.slope(z) * (1 - 1 / special.exprel(-capped_exp(z - self.landmark)))

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return functions.log(1 - functions.exp(-self.time * functions.exp(z)))


class UniformCensoring(_CensoredBy):
    """Hazard exp(z), censored at a uniform time: λ = 1 − (1 − exp(−t))/t, t = time·exp(z).

    Args:
        time: The latest time of censoring, a positive number.

    Examples:
        >>> float(UniformCensoring(1).mean(0.0).round(6))
        0.367879
    """

    _kind = "uniform"

    def log(self, z: Real) -> Real:
        log_t = z - self.landmark
        t = capped_exp(log_t)
        # The closed form cancels for small t, where λ = (t/2)·₁F₁(1; 3; −t).
        small = log_t + np.log(special.hyp1f1(1, 3, -np.minimum(t, 1)) / 2)
        return np.where(t < 1, small, np.log1p(-special.exprel(-np.maximum(t, 1))))

    def slope(self, z: Real) -> Real:
        t = self._exposure(z)
        return special.gammainc(2, t) / (t * np.exp(self.log(np.log(t) + self.landmark)))

    def curvature(self, z: Real) -> Real:
        t, slope = self._exposure(z), self.slope(z)
        return np.exp(np.log(t) - t - self.log(np.log(t) + self.landmark)) - slope - slope**2

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        t = self.time * functions.exp(z)
        return functions.log(1 - (1 - functions.exp(-t)) / t)

    def _exposure(self, z: Real) -> Real:
        """Return t, held above exp(−40): below that the slope rounds to 1."""
        return capped_exp(np.maximum(z - self.landmark, -40.0))
