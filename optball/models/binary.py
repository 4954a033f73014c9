"""Binary responses: with success probability F(z), λ = F′² / (F·(1 − F))."""

import math
from functools import cached_property

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._support.inputs import Real
from .base import LOG_2PI, Model, capped_exp


class Logit(Model):
    name, center, log_concave, theorem, response = "logit", 0.0, True, 2, "binary"

    def log(self, z: Real) -> Real:
        return -abs(z) - 2 * np.log1p(np.exp(-abs(z)))

    def slope(self, z: Real) -> Real:
        return -np.tanh(z / 2)

    def curvature(self, z: Real) -> Real:
        return -2 * np.exp(self.log(z))

    def mean(self, z: Real) -> Real:
        return special.expit(z)


def _normal_hazard(z: Real) -> Real:
    """φ(z) / (1 − Φ(z))."""
    return math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2))


class Probit(Model):
    name, center, log_concave, theorem, response = "probit", 0.0, True, 2, "binary"

    def log(self, z: Real) -> Real:
        return np.log(_normal_hazard(abs(z))) - (z * z + LOG_2PI) / 2 - special.log_ndtr(abs(z))

    def slope(self, z: Real) -> Real:
        return _normal_hazard(z) - _normal_hazard(-z) - 2 * z

    def curvature(self, z: Real) -> Real:
        right, left = _normal_hazard(z), _normal_hazard(-z)
        return right * (right - z) + left * (left + z) - 2

    def mean(self, z: Real) -> Real:
        return special.ndtr(z)


class ComplementaryLogLog(Model):
    """F = 1 − exp(−t) with t = exp(z), so λ = t² / (exp(t) − 1)."""

    name, log_concave, theorem, response = "cloglog", True, 2, "binary"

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

    @cached_property
    def landmark(self) -> float:
        return brentq(self.slope, -1, 1, xtol=1e-15)

    @cached_property
    def threshold(self) -> float:
        def third_derivative(z: float) -> float:  # of 1/λ = (exp(t) − 1)/t², times t²
            t = math.exp(z)
            return math.exp(t) * (t**3 - 3 * t**2 + 7 * t - 8) + 8

        return brentq(third_derivative, -1, 1, xtol=1e-15)


class LogLog(Model):
    """F = exp(−exp(−z)): the mirror image of cloglog."""

    name, log_concave, theorem, response = "loglog", True, 2, "binary"
    _mirror = ComplementaryLogLog()

    def log(self, z: Real) -> Real:
        return self._mirror.log(-z)

    def slope(self, z: Real) -> Real:
        return -self._mirror.slope(-z)

    def curvature(self, z: Real) -> Real:
        return self._mirror.curvature(-z)

    def mean(self, z: Real) -> Real:
        return np.exp(-capped_exp(-z))

    @property
    def landmark(self) -> float:
        return -self._mirror.landmark

    @property
    def threshold(self) -> float:
        return -self._mirror.threshold


class Cauchit(Model):
    """π·F(z) = atan2(1, −z), which keeps its relative accuracy in both tails."""

    name, center, theorem, response = "cauchit", 0.0, 2, "binary"

    def log(self, z: Real) -> Real:
        return -2 * np.log1p(z * z) - np.log(np.arctan2(1, z) * np.arctan2(1, -z))

    def slope(self, z: Real) -> Real:
        return (1 / np.arctan2(1, z) - 1 / np.arctan2(1, -z) - 4 * z) / (1 + z * z)

    def curvature(self, z: Real) -> Real:
        tails = np.arctan2(1, z) ** -2 + np.arctan2(1, -z) ** -2
        return (tails / (1 + z * z) - 4 - 2 * z * self.slope(z)) / (1 + z * z)

    def mean(self, z: Real) -> Real:
        return np.arctan2(1, -z) / np.pi


class Laplace(Model):
    """λ = 1 / (2·exp|z| − 1). Its kink puts it outside both theorems."""

    name, center, kinks, response = "laplace", 0.0, (0.0,), "binary"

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
