"""Binary responses: with success probability F(z), λ = F′² / (F·(1 − F))."""

import math
from abc import abstractmethod
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._support.inputs import Array, Real
from .glm import GLM, LOG_2PI, Derivatives, capped_exp


class Binary(GLM):
    """The likelihood is kept in logs, so that an outcome far in a tail counts for what it is."""

    response = "binary"

    @abstractmethod
    def log_success(self, z: Array) -> Derivatives:
        """log F(z)."""

    def log_failure(self, z: Array) -> Derivatives:
        """log(1 − F(z)). For a symmetric link that is log F(−z)."""
        return _mirrored(self.log_success(-z))

    def log_likelihood(self, z: Array, totals: Array, trials: Array) -> Derivatives:
        pairs = zip(self.log_success(z), self.log_failure(z), strict=True)
        return Derivatives(*(totals * good + (trials - totals) * bad for good, bad in pairs))

    def deviance(self, z: Array, totals: Array, trials: Array) -> Array:
        failures = trials - totals
        best = special.xlogy(totals, totals / trials) + special.xlogy(failures, failures / trials)
        return 2 * (best - self.log_likelihood(z, totals, trials).value)

    def excess_kurtosis(self, z: Array) -> Array:
        return capped_exp(-self.log_success(z).value - self.log_failure(z).value) - 6

    def draw(self, z: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(trials, np.exp(self.log_success(z).value)).astype(float)

    def log_extremes(self, z: Array) -> tuple[Array, Array]:
        return self.log_failure(z).value, self.log_success(z).value


def _mirrored(at_minus_z: Derivatives) -> Derivatives:
    return at_minus_z._replace(slope=-at_minus_z.slope)


class Logit(Binary):
    name, center, log_concave, theorem = "logit", 0.0, True, 2

    def log(self, z: Real) -> Real:
        below = -abs(z)
        return below - 2 * np.log1p(np.exp(below))

    def slope(self, z: Real) -> Real:
        return -np.tanh(z / 2)

    def curvature(self, z: Real) -> Real:
        return -2 * np.exp(self.log(z))

    def mean(self, z: Real) -> Real:
        return special.expit(z)

    def log_success(self, z: Array) -> Derivatives:
        return Derivatives(special.log_expit(z), special.expit(-z), -np.exp(self.log(z)))

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return -functions.log(2 + functions.exp(z) + functions.exp(-z))


def _normal_hazard(z: Real) -> Real:
    """φ(z) / (1 − Φ(z))."""
    return math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2))


class Probit(Binary):
    name, center, log_concave, theorem = "probit", 0.0, True, 2

    def log(self, z: Real) -> Real:
        return np.log(_normal_hazard(abs(z))) - (z * z + LOG_2PI) / 2 - special.log_ndtr(abs(z))

    def slope(self, z: Real) -> Real:
        return _normal_hazard(z) - _normal_hazard(-z) - 2 * z

    def curvature(self, z: Real) -> Real:
        right, left = _normal_hazard(z), _normal_hazard(-z)
        return right * (right - z) + left * (left + z) - 2

    def mean(self, z: Real) -> Real:
        return special.ndtr(z)

    def log_success(self, z: Array) -> Derivatives:
        hazard = _normal_hazard(-z)
        return Derivatives(special.log_ndtr(z), hazard, -hazard * (hazard + z))


class ComplementaryLogLog(Binary):
    """F = 1 − exp(−t) with t = exp(z), so λ = t² / (exp(t) − 1)."""

    name, log_concave, theorem = "cloglog", True, 2

    def log(self, z: Real) -> Real:
        t = capped_exp(z)
        return z - t - np.log(special.exprel(-t))

    def slope(self, z: Real) -> Real:
        return 2 - 1 / special.exprel(-capped_exp(z))

    def curvature(self, z: Real) -> Real:
        t = capped_exp(z)
        small = np.minimum(t, 0.01)  # there 1 − t/(exp(t) − 1) cancels, and its series takes over
        series = small / 2 - small**2 / 12 + small**4 / 720
        return -np.where(t < 0.01, series, 1 - 1 / special.exprel(t)) / special.exprel(-t)

    def mean(self, z: Real) -> Real:
        return -np.expm1(-capped_exp(z))

    def log_success(self, z: Array) -> Derivatives:
        t = capped_exp(z)
        small = z + np.log(special.exprel(-t))
        large = np.log1p(-np.exp(-np.maximum(t, 1)))
        slope = 1 / special.exprel(t)
        curvature = slope * (1 - 1 / special.exprel(-t))
        return Derivatives(np.where(t < 1, small, large), slope, curvature)

    def log_failure(self, z: Array) -> Derivatives:
        t = capped_exp(z)
        return Derivatives(-t, -t, -t)

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        t = functions.exp(z)
        return 2 * z - t - functions.log(1 - functions.exp(-t))

    @cached_property
    def landmark(self) -> float:
        return brentq(self.slope, -1, 1, xtol=1e-15)

    @cached_property
    def threshold(self) -> float:
        def third_derivative(z: float) -> float:  # of 1/λ = (exp(t) − 1)/t², times t²
            t = math.exp(z)
            return math.exp(t) * (t**3 - 3 * t**2 + 7 * t - 8) + 8

        return brentq(third_derivative, -1, 1, xtol=1e-15)


class LogLog(Binary):
    """F = exp(−exp(−z)): the mirror image of cloglog."""

    name, log_concave, theorem = "loglog", True, 2
    _mirror = ComplementaryLogLog()

    def log(self, z: Real) -> Real:
        return self._mirror.log(-z)

    def slope(self, z: Real) -> Real:
        return -self._mirror.slope(-z)

    def curvature(self, z: Real) -> Real:
        return self._mirror.curvature(-z)

    def mean(self, z: Real) -> Real:
        return np.exp(-capped_exp(-z))

    def log_success(self, z: Array) -> Derivatives:
        return _mirrored(self._mirror.log_failure(-z))

    def log_failure(self, z: Array) -> Derivatives:
        return _mirrored(self._mirror.log_success(-z))

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return self._mirror.elementary_log(-z, functions)

    @property
    def landmark(self) -> float:
        return -self._mirror.landmark

    @property
    def threshold(self) -> float:
        return -self._mirror.threshold


class Cauchit(Binary):
    """π·F(z) = atan2(1, −z), which keeps its relative accuracy in both tails."""

    name, center, theorem, concave_likelihood = "cauchit", 0.0, 2, False

    def log(self, z: Real) -> Real:
        return -2 * np.log1p(z * z) - np.log(np.arctan2(1, z) * np.arctan2(1, -z))

    def slope(self, z: Real) -> Real:
        return (1 / np.arctan2(1, z) - 1 / np.arctan2(1, -z) - 4 * z) / (1 + z * z)

    def curvature(self, z: Real) -> Real:
        tails = np.arctan2(1, z) ** -2 + np.arctan2(1, -z) ** -2
        return (tails / (1 + z * z) - 4 - 2 * z * self.slope(z)) / (1 + z * z)

    def mean(self, z: Real) -> Real:
        return np.arctan2(1, -z) / np.pi

    def log_success(self, z: Array) -> Derivatives:
        angle = np.arctan2(1, -z)
        slope = 1 / ((1 + z * z) * angle)
        return Derivatives(np.log(angle / np.pi), slope, -slope * (slope + 2 * z / (1 + z * z)))

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return -2 * functions.log(1 + z**2) - functions.log(math.pi**2 / 4 - functions.atan(z) ** 2)


class Laplace(Binary):
    """λ = 1 / (2·exp|z| − 1). Its kink puts it outside both theorems."""

    name, center, kinks = "laplace", 0.0, (0.0,)

    def log(self, z: Real) -> Real:
        return -abs(z) - np.log(2 - np.exp(-abs(z)))

    def slope(self, z: Real) -> Real:
        return -2 * np.sign(z) / (2 - np.exp(-abs(z)))

    def curvature(self, z: Real) -> Real:
        tail = np.exp(-abs(z))
        return 2 * tail / (2 - tail) ** 2

    def mean(self, z: Real) -> Real:
        tail = np.exp(-abs(z)) / 2
        return np.where(z < 0, tail, 1 - tail)

    def log_success(self, z: Array) -> Derivatives:
        tail = np.exp(-abs(z)) / 2
        slope = np.where(z < 0, 1, tail / (1 - tail))
        value = np.where(z < 0, z - math.log(2), np.log1p(-tail))
        return Derivatives(value, slope, np.where(z < 0, 0, -slope * (1 + slope)))

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return -functions.log(2 * functions.exp(abs(z)) - 1)
