"""A model with equations on its coded region. All values of β are computed at once."""

from __future__ import annotations

import operator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._support.inputs import Array, Mask
from ...algebra.expressions import NEARLY_ZERO
from ...algebra.programs import FLOATS, Arithmetic
from ...regions.base import Region
from .. import Categorical, Model
from ..parameters.binding import BoundParameters
from .base import giving_ones
from .narrow_features import Features, narrow_features
from .rows import RowCoding
from .validity import Validity

# The derivative of dose^h is infinite at 0 if h < 1. So all are taken this share of the range
# inside the factors' limits, which is about as near as a coded point can tell.
_INSIDE = 1e-15
# A derivative that is so many times greater on a face than this near it is taken to be infinite.
_STEEPER, _NEAR_A_FACE, _FACE_POINTS = 1.5, 1e-9, 20

_SHIFT_POINTS = 300  # So many points show whether some parameters only add a constant.
_INSPECTED_BETAS = 6  # Under so many of a prior's values, narrow features and rounding are sought.
_LINES, _MOST_LINES = 6, 24  # They are sought along so many lines for each factor, and in all.
_ON_A_FEATURE = 0.4  # This share of a sample lies on them, if there are any.


class FormulaCoding(RowCoding):
    """It checks the model all over the region, under each of `betas`.

    Attributes:
        rounding: The greatest rounding error of the rows that was seen, as a share of their size.
    """

    def __init__(
        self, model: Model, parameters: BoundParameters, region: Region, beta: Array, betas: Array
    ) -> None:
        self.equations = parameters.equations
        self._validity = Validity(model, parameters, region)
        self._guess, self._betas = beta, betas
        self._features = Features.none(0)
        super().__init__(model, parameters, region, beta)

    def _inspect(self, beta: Array) -> None:
        self.rank = len(self.equations.means)
        ordinary = sample = self.region.within_limits(
            np.vstack([self.fixed_sample, self._extreme_points()])
        )
        spread = np.unique(np.linspace(0, len(self._betas) - 1, _INSPECTED_BETAS).astype(int))
        if self.region.finite is None:
            self._features = self._narrow_features(self._betas[spread])
        if len(self._features.points):
            del self.fixed_sample  # It is drawn again, now with points on those features.
            sample = np.vstack(
                [
                    ordinary,
                    self.region.within_limits(self.fixed_sample),
                    ordinary[-2 * self.region.k :],
                ]
            )
        self._validity.require(self._betas, sample)
        if self.region.finite is None:
            self._validity.require_no_pole(self._betas, ordinary)
        self.rounding = self._validity.relative_rounding(self._betas[spread], sample)
        self._measure(beta)

    def _narrow_features(self, betas: Array) -> Features:
        """Look for them along each continuous factor, from a few points of every group."""
        (axes,) = np.nonzero(~self.region.frozen)
        lines = self.region.groups if self.region.k == 1 else max(self.region.groups, _LINES)
        lines = min(lines, _MOST_LINES // len(axes) + 1)
        return narrow_features(
            self.equations, betas, self.fixed_sample, lines, axes, self.region.within_limits
        )

    def _focused(self, u: Array, rng: np.random.Generator) -> Array:
        """Move some of a sample's points onto the model's narrow features."""
        u, count = super()._focused(u, rng), len(u)
        points, axes, lengths = self._features
        if not len(points):
            return u
        (rows,) = np.nonzero(rng.random(count) < _ON_A_FEATURE)
        chosen = rng.integers(len(points), size=len(rows))
        # A feature may lie across its axis, like a step in one factor, or obliquely. So half of
        # these points keep their other factors, and half take those of the line that found it.
        on_the_line = rng.random((len(rows), 1)) < 1 / 2
        u[rows] = np.where(on_the_line, points[chosen, :-1], u[rows])
        places = points[chosen, axes[chosen]] + lengths[chosen] * rng.normal(size=len(rows))
        u[rows, axes[chosen]] = places
        return u

    def _extreme_points(self) -> Array:
        """Return where each factor is least and greatest, which on a ball no sample would hit."""
        if self.region.finite is not None:
            return self.fixed_sample[:0]
        directions = self.region.shape.encode_slopes(np.eye(self.region.k))
        u = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return self.region.inside(
            np.column_stack([np.vstack([u, -u]), np.zeros(2 * self.region.k)])
        )

    def _each(self, betas: Array, points: Array) -> Array:
        return self.equations.rows(betas, points)

    def loadings_under(self, betas: Array, coded: Array) -> Array:
        """Return the column of an effect that is added to the mean, or to every predictor."""
        if isinstance(self.model, Categorical):
            is_intercept = np.isin(self.equations.parameters, self.model.intercept_names)
            return self.rows_under(betas, coded) @ is_intercept
        points = self.region.within_limits(coded.reshape(-1, coded.shape[-1]))
        means = self.equations.values(self.equations.mean_program, betas, points)
        # Past a cut the mean may be invalid. Such a run is never taken, and only must not be NaN.
        with np.errstate(all="ignore"):
            loadings = np.nan_to_num(self.equations.family.root_of_precision(means), posinf=0)
        return loadings.reshape(len(betas), *coded.shape[:-1], 1)

    def shifts(self, betas: Array) -> Array | None:
        if isinstance(self.model, Categorical):
            is_intercept = np.isin(self.equations.parameters, self.model.intercept_names)
            return np.tile(1.0 * is_intercept, (len(betas), 1))
        points = self.region.within_limits(self.fixed_sample[:_SHIFT_POINTS])
        found = [giving_ones(one[:, 0]) for one in self.equations.with_gradients(betas, points)[1]]
        return None if any(one is None for one in found) else np.array(found)

    @property
    def finest_scales(self) -> Array:
        """For each coordinate, the shortest coded distance over which the model changes much."""
        scales = np.full(self.region.k, np.inf)
        np.minimum.at(scales, self._features.axes, self._features.lengths)
        return scales

    def row_errors(self, betas: Array, coded: Array) -> Array:
        """Bound the rounding errors of `rows_under`, for a flat list of points."""
        return self.equations.row_errors(betas, self.region.within_limits(coded))

    def _not_finite(self, beta: Array, point: Array, parameter: int) -> Exception:
        self._validity.require_at(beta[None], point[None], say_beta=True)
        return super()._not_finite(beta, point, parameter)

    def _stated_derivatives(self, betas: Array, coded: Array) -> Array:
        points, (low, high) = self.region.within_limits(coded), self._in_units.whole.bounds
        margin, width = (
            np.where(self.region.factors.logged, 0, _INSIDE * (high - low)),
            self.region.factors.k,
        )
        points[:, :width] = np.clip(points[:, :width], low + margin, high - margin)
        derivatives = self.equations.row_derivatives(betas, points)
        with np.errstate(invalid="ignore", over="ignore"):
            in_u = self.region.jacobians(points).mT @ derivatives.reshape(
                *derivatives.shape[:3], -1
            )
        return in_u.reshape(*in_u.shape[:3], *derivatives.shape[3:])

    @cached_property
    def steep_faces(self) -> Mask:
        """[factor, side]: whether the rows have no derivative at that limit, as √dose at 0."""
        steep = np.zeros((self.region.k, 2), dtype=bool)
        if self.region.round and self.region.k > 1:
            return steep
        for axis, side in np.ndindex(steep.shape):
            coded = np.stack([self.fixed_sample[:_FACE_POINTS]] * 2)
            coded[..., axis] = (2 * side - 1) * np.array([[1], [1 - _NEAR_A_FACE]])
            on, near = np.abs(self.derivatives_under(self._guess[None], coded)[0, :, :, axis])
            points = self.region.within_limits(coded[0])
            exact = self.equations.values(
                self.equations.row_program, self._guess[None], points, 0.0
            )
            grows = (
                on.max(axis=(0, 1)) > _STEEPER * near.max(axis=(0, 1)) + self.column_sizes
            ).any()
            steep[axis, side] = grows or not np.isfinite(exact).all()
        return steep

    def row_formulas(
        self, beta: Array, u: list[Any], group: int, functions: Arithmetic
    ) -> list[list[Any]]:
        """Return F at one point, whose u may be numbers or whatever these functions take."""
        x = self.region.completed_formulas(self.region.unit_formulas(u, functions["exp"]))
        x = [one or NEARLY_ZERO if isinstance(one, float) else one for one in x]
        arguments = self.equations.arguments(x, self.region.levels[group].tolist())
        entries = self.equations.row_program([*beta.tolist(), *arguments], _mixed(functions))
        return [entries[j : j + beta.size] for j in range(0, len(entries), beta.size)]


def _mixed(functions: Arithmetic) -> Arithmetic:
    """Return another library's functions and Python's operators; but NumPy's for numbers."""
    theirs = {**FLOATS, "divide": operator.truediv, "power": operator.pow, **functions}

    def apply(name: str, *operands: Any) -> Any:
        if all(isinstance(one, float) for one in operands):
            return float(FLOATS[name](*operands))
        return theirs[name](*operands)

    return {name: partial(apply, name) for name in FLOATS}
