"""Positive measurements of constant relative error, such as times, yields and costs.

With V = μ², the intensity is (dμ/dz)²/μ². McCullagh and Nelder, Generalized Linear Models (1989),
chapter 8. For optimal designs, see Gaffke, Idais and Schwabe, Journal of Statistical Planning and
Inference 203 (2019).
"""

from types import ModuleType
from typing import Any

import numpy as np

from .._support.inputs import Array, Real
from ..families.gamma import Gamma
from .glm import GLM, Derivatives, capped_exp, merged_grid

_LEAST = 1e-100  # A search may step outside the region, where λ is held at its value here.
_GRID_RATIO = 1.04  # Neighbouring predictors of the grid are in this ratio.
_GRID_DEPTH = 1e-13  # The grid ends at this share of the greatest predictor.


class _Gamma(GLM):
    response = "gamma"

    def deviance(self, z: Array, totals: Array, trials: Array) -> Array:
        return Gamma().deviance(self.mean(z), totals, trials)

    def excess_kurtosis(self, z: Array) -> Array:
        return 0 * z + 6

    def draw(self, z: Array, trials: Array, rng: np.random.Generator) -> Array:
        return Gamma().draw(self.mean(z), trials, rng)

    def mean(self, z: Real) -> Real:
        raise NotImplementedError


class GammaInverse(_Gamma):
    """The canonical link: μ = 1/z and λ = 1/z². The predictor must be positive.

    Multiplying β by a constant changes only the response's unit, and so changes no design.
    """

    name, least_predictor = "gamma", 0.0

    def log(self, z: Real) -> Real:
        return -2 * np.log(self.scale(z))

    def slope(self, z: Real) -> Real:
        return -2 / self.scale(z)

    def curvature(self, z: Real) -> Real:
        return 2 / self.scale(z) ** 2

    def scale(self, z: Real) -> Real:
        return np.maximum(z, _LEAST)

    def mean(self, z: Real) -> Real:
        return np.where(z > 0, 1 / self.scale(z), np.nan)

    def predictor_for(self, mean: Array) -> Array:
        return 1 / mean

    def log_likelihood(self, z: Array, totals: Array, trials: Array) -> Derivatives:
        means = self.mean(z)
        # The logarithm of the total, which lacks z, takes the response's unit out of the value.
        value = trials * np.log(totals / (trials * means)) - totals * z
        return Derivatives(value, trials * means - totals, -trials * means**2)

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return -2 * functions.log(z)

    def grid(self, beta0: float, beta1: float) -> Array:
        """Return the usual positions, and others whose predictors are in equal ratios."""
        usual, greatest = super().grid(0.0, 0.0), beta0 + beta1
        if beta1 < _LEAST or greatest <= 0:
            return usual
        steps = np.arange(-np.log(_GRID_DEPTH) / np.log(_GRID_RATIO))
        return merged_grid(usual, (greatest * _GRID_RATIO ** -steps[1:] - beta0) / beta1)


class GammaLog(_Gamma):
    """The log link: μ = exp(z) and λ = 1, so the designs are those of the linear model."""

    name, log_concave, theorem, constant = "gamma-log", True, 1, True

    def log(self, z: Real) -> Real:
        return 0.0 * z

    slope = curvature = log

    def mean(self, z: Real) -> Real:
        return capped_exp(z)

    def predictor_for(self, mean: Array) -> Array:
        return np.log(mean)

    def log_likelihood(self, z: Array, totals: Array, trials: Array) -> Derivatives:
        relative = totals * capped_exp(-z)
        return Derivatives(-relative - trials * z, relative - trials, -relative)

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        return 0 * z
