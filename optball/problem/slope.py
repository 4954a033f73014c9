"""The canonical form of a first-order predictor on a whole ellipsoid."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from scipy.linalg import norm

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, Real
from ..models import GLM
from ..models.coded.terms import TermCoding
from ..models.parameters.terms import Terms
from ..regions.ellipsoid import Ellipsoid
from ..regions.factors import Factors

_CANCELLING = 1e4  # terms this much larger than their sum cost it more than 1e-12
_PARALLEL = 1e-12  # slopes that stray from one line by this share of the longest are on it


class Slope:
    """The unit ball, turned so that the direction of these coded slopes is the first axis."""

    def __init__(self, region: Ellipsoid, slopes: Array) -> None:
        self.region, self.length = region, float(norm(slopes, check_finite=False))
        self._sign = -1.0 if slopes[0] < 0 else 1.0
        self._mirror = None  # the unit normal of the reflection that swaps x1 with ± the slope
        if slopes[1:].any() and np.isfinite(self.length):
            normal = self._sign * slopes / self.length
            normal[0] += 1
            self._mirror = normal / np.linalg.norm(normal)

    @classmethod
    def common(cls, region: Ellipsoid, betas: Array, mean: Array) -> Slope | None:
        """Return the direction of several β whose slopes lie on one line; None if they do not."""
        (varied,) = np.nonzero(betas[:, 1:].any(axis=0))
        slopes = betas[:, 1 + varied] * region.half_widths[varied]
        lengths = np.linalg.norm(slopes, axis=1)
        longest = slopes[lengths.argmax()] / max(lengths.max(), 1e-300)
        if (np.abs(slopes - np.outer(slopes @ longest, longest)) > _PARALLEL * lengths.max()).any():
            return None
        direction = betas[lengths.argmax(), 1:]
        return cls(
            region, region.encode_slopes(direction * (-1 if direction @ mean[1:] < 0 else 1))
        )

    def turn(self, coded: Array) -> Array:
        """Swap x1 with the slope's direction. The map is its own inverse, and costs O(k)."""
        if self._mirror is None:
            return self._sign * coded
        return self._sign * (2 * (coded @ self._mirror)[..., None] * self._mirror - coded)


class OrbitCoding(TermCoding):
    """Orbits about a common slope as points of a disc, so that the cost is free of k.

    The point (t, v) and its mirror image (t, −v) stand for the orbit of radius v at t. Their rows
    (1, t, ±v/√(k − 1)) give the orbit's 3×3 information, whose last entry counts k − 1 times.
    """

    def __init__(self, slope: Slope) -> None:
        disc = Ellipsoid(semi_axes=[1, 1])
        super().__init__(Terms.of(Factors.of(("t", "v")), "linear"), disc)
        region = slope.region
        self.counts, self.mirror = np.array([1, 1, region.k - 1.0]), np.array([1, 1, -1.0])
        self.mix = np.diag(self.counts**-0.5)
        self.log_det_to_user = 2 * region.log_volume
        pole = region.decode(slope.turn(np.eye(1, region.k)[0])) - region.center
        self._reading = np.column_stack([np.append(1, region.center), np.append(0, pole)])

    def betas(self, betas: Array) -> Array:
        return np.pad(betas @ self._reading, [(0, 0), (0, 1)])

    def points(self, positions: Array) -> Array:
        """Return the coded points of orbits on the sphere."""
        return np.column_stack([positions, np.sqrt(1 - positions**2), np.zeros(positions.size)])


def at_center(beta: Array, center: Array) -> float:
    """Return the predictor at the centre; in exact arithmetic if its terms cancel, far from the
    origin.
    """
    value = float(beta[0] + beta[1:] @ center)
    size = abs(beta[0]) + np.abs(beta[1:] * center).sum()
    if not _CANCELLING * max(abs(value), 1) < size < 1e300:
        return value
    pairs = zip(beta.tolist(), [1.0, *center.tolist()], strict=True)
    return float(sum(Fraction(b) * Fraction(x) for b, x in pairs))


def rounding_noise(model: GLM, beta0: Real, beta1: Real, position: Real) -> Real:
    """Return the rounding error of log λ at a position, from its own size and from that of z."""
    z = beta0 + beta1 * position
    steepness = np.maximum(np.abs(model.slope(z)), 1 / model.scale(z))
    size = np.abs(model.log(z)) + steepness * (np.abs(beta0) + beta1)
    return size * np.finfo(float).eps


def require_valid_predictor(model: GLM, lowest: float) -> None:
    """Refuse a predictor that falls to where the model has no mean."""
    if lowest <= model.least_predictor and np.isfinite(model.least_predictor):
        raise InputError(
            f"the {model.name} model needs a predictor above {model.least_predictor:g} all over "
            f"the region, but it falls to {lowest + 0.0:.6g}; change beta, the region or the link"
        )


def resolving_grid(model: GLM, beta0: float, beta1: float) -> Array:
    """Return the model's grid, unless floating point cannot tell good designs from bad."""
    if model.constant and np.isfinite(beta0 + beta1):  # The response may be in any units.
        return model.grid(0.0, 0.0)
    require_valid_predictor(model, beta0 - beta1)
    if (abs(beta0) + beta1) * np.finfo(float).eps <= limits.LOG_INTENSITY_NOISE * model.scale(
        beta0
    ):
        grid = model.grid(beta0, beta1)
        peak = grid[model.log(beta0 + beta1 * grid).argmax()]
        if rounding_noise(model, beta0, beta1, peak) <= limits.LOG_INTENSITY_NOISE:
            return grid
    raise InputError(
        f"the predictor runs from {beta0 - beta1:.6g} to {beta0 + beta1:.6g} on the region, "
        f"where floating point cannot resolve the {model.name} intensity; check beta's units"
    )
