"""Models whose intensity never falls: the linear model, counts, and censored survival times."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._support.inputs import Real, assign, positive_number
from .base import Model, capped_exp


class Linear(Model):
    """Constant variance 1, so λ = 1."""

    name, log_concave, theorem = "linear", True, 1

    def log(self, z: Real) -> Real:
        return 0.0 * z

    slope = curvature = log

    def mean(self, z: Real) -> Real:
        return z


class Poisson(Model):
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

    @property
    def landmark(self) -> float:
        return math.inf


class _Saturating(Model):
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
    """Counts with mean μ = exp(z) and variance μ + dispersion·μ²: λ = μ / (1 + dispersion·μ)."""

    dispersion: float
    response = "count"

    def __post_init__(self) -> None:
        value = positive_number(self.dispersion, "dispersion")
        assign(self, dispersion=value, name=f"negative-binomial:{value!r}")

    def log(self, z: Real) -> Real:
        return super().log(z) + self.landmark

    def mean(self, z: Real) -> Real:
        return Poisson().mean(z)

    @property
    def landmark(self) -> float:
        return -math.log(self.dispersion)


@dataclass(frozen=True, repr=False)
class ExponentialCensoring(_Saturating):
    """Hazard exp(z), censored at an exponential time with this rate: λ = 1 / (1 + rate·exp(−z)).

    In all three censored models λ, and `mean`, is the probability of observing the event.
    """

    rate: float

    def __post_init__(self) -> None:
        value = positive_number(self.rate, "the censoring rate")
        assign(self, rate=value, name=f"exponential-censoring:{value!r}")

    def mean(self, z: Real) -> Real:
        return np.exp(self.log(z))

    @property
    def landmark(self) -> float:
        return math.log(self.rate)


@dataclass(frozen=True, repr=False)
class _CensoredBy(Model):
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
    """Hazard exp(z), censored at a fixed time: λ = 1 − exp(−time·exp(z))."""

    _kind = "type1"

    def log(self, z: Real) -> Real:
        log_t = np.minimum(z - self.landmark, 5.0)  # from there on λ rounds to 1
        return log_t + np.log(special.exprel(-np.exp(log_t)))

    def slope(self, z: Real) -> Real:
        return 1 / special.exprel(capped_exp(z - self.landmark))

    def curvature(self, z: Real) -> Real:
        return self.slope(z) * (1 - 1 / special.exprel(-capped_exp(z - self.landmark)))


class UniformCensoring(_CensoredBy):
    """Hazard exp(z), censored uniformly on [0, time]: λ = 1 − (1 − exp(−t))/t, t = time·exp(z)."""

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

    def _exposure(self, z: Real) -> Real:
        """t, held above exp(−40): below that the slope rounds to 1."""
        return capped_exp(np.maximum(z - self.landmark, -40.0))
