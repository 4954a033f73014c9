"""The part of a `Problem` that only the paper's has: the maps to the unit ball and back."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.inputs import Array, Real
from ..models import GLM, Model, require_glm
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from .slope import Slope


class Line(NamedTuple):
    """The canonical predictor β0 + β1·x1."""

    beta0: float
    beta1: float
    grid: Array


class CanonicalForm:
    """For any other problem, each of these raises an error that says so."""

    model: Model
    region: Region
    slope: Slope | None
    _line: Line | None

    @cached_property
    def glm(self) -> GLM:
        """The model, for what only a generalized linear one has. Any other is refused."""
        return require_glm(self.model)

    def require_paper(self, what: str) -> None:
        """Refuse `what`, unless this is the paper's problem."""
        if self._line is None:
            raise InputError(
                f"{what} is only for the paper's problem: first-order terms, one beta and a whole "
                "ellipsoid"
            )

    @property
    def _canonical_line(self) -> Line:
        self.require_paper("the canonical form, with beta0 and beta1,")
        assert self._line is not None
        return self._line

    @property
    def _canonical_slope(self) -> Slope:
        if self.slope is None:
            self.require_paper("the canonical form, with its orbits,")
        assert self.slope is not None
        return self.slope

    @property
    def ellipsoid(self) -> Ellipsoid:
        """The region, which must be a whole ellipsoid."""
        if not isinstance(self.region, Ellipsoid):
            raise InputError("this needs a region that is a whole ellipsoid")
        return self.region

    @property
    def beta0(self) -> float:
        """The predictor at the centre."""
        return self._canonical_line.beta0

    @property
    def beta1(self) -> float:
        """The length of the slope in coded factors."""
        return self._canonical_line.beta1

    @property
    def grid(self) -> Array:
        """Positions along the slope that resolve the intensity."""
        return self._canonical_line.grid

    def log_intensity(self, positions: Real) -> Real:
        """log λ at positions along the slope, from −1 to 1."""
        beta0, beta1, _ = self._line or self._canonical_line
        return self.glm.log(beta0 + beta1 * positions)

    def to_canonical(self, points: ArrayLike) -> Array:
        """From the user's units to the unit ball with the slope along x1."""
        slope = self._canonical_slope
        return slope.turn(slope.region.encode(np.asarray(points, dtype=float)))

    def from_canonical(self, points: ArrayLike) -> Array:
        """The inverse of `to_canonical`."""
        slope = self._canonical_slope
        return slope.region.decode(slope.turn(np.asarray(points, dtype=float)))

    def beta_from_canonical(self, coefficients: Array) -> Array:
        """Coefficients of the canonical factors, along the last axis, in the user's units."""
        slope = self._canonical_slope
        slopes = slope.region.decode_slopes(slope.turn(coefficients[..., 1:]))
        intercepts = coefficients[..., 0] - slopes @ slope.region.center
        return np.concatenate([intercepts[..., None], slopes], axis=-1)
