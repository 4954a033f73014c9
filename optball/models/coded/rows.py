"""Any model on its coded region, by calls to its `rows`. The parameters stay the user's own."""

from __future__ import annotations

import numpy as np

from ..._support.display import listing
from ..._support.errors import InputError
from ..._support.inputs import Array, frozen
from ...regions.base import Region
from .. import Model
from ..parameters.base import Parameters
from .base import Coding

# Nonlinear models change on scales that can be a thousandth of the range, and do so at its ends.
_NEAR_AN_END = 0.25  # the chance that a sampled factor is put there, at a log-uniform distance
_DECADES = 6
# The step of a difference is a share of the distance from the nearer end, within these limits.
_STEP_PER_DISTANCE, _LEAST_STEP, _MOST_STEP = 1e-4, 1e-9, 1e-5

_INDISTINCT = 1e-10  # the ratio of singular values at which parameters cannot be told apart
_INVOLVED = 1e-3  # a parameter's share in such a direction
_DERIVATIVE_ERROR = 1e-3  # of the greatest derivative, that the user's and ours may differ by
_WELL_INSIDE = 0.9  # a coded distance from the middle, up to which differences are trusted


class RowCoding(Coding):
    """It checks the model under the guess `beta` at once, and every later value as it comes."""

    def __init__(self, model: Model, parameters: Parameters, region: Region, beta: Array) -> None:
        super().__init__(parameters, region, self._focused)
        self._in_units = region
        self.model, self._names, self.rank = model, parameters.names, 0
        self._inspect(beta)

    def _inspect(self, beta: Array) -> None:
        self._measure(beta)
        self._require_right_derivatives(beta)

    def _measure(self, beta: Array) -> None:
        rows = self.rows_under(beta[None], self.fixed_sample)[0].reshape(-1, beta.size)
        self.column_sizes = np.sqrt((rows**2).mean(axis=0))
        self._require_distinct_parameters(rows)

    def rows_under(self, betas: Array, coded: Array) -> Array:
        """Return F, as [β, the axes of the points, row, parameter]."""
        flat = coded.reshape(-1, self.region.k + 1)
        rows = self._rows(betas, self.region.within_limits(flat))
        return rows.reshape(len(betas), *coded.shape[:-1], *rows.shape[2:])

    def loadings_under(self, betas: Array, coded: Array) -> Array:
        """Return the column that a block's effect adds to F, as [β, the points' axes, row]."""
        raise InputError(f"the model {self.model.name} does not say where a block's effect enters")

    def derivatives_under(self, betas: Array, coded: Array) -> Array:
        """Return F's derivatives in u, as [β, the points' axes, coordinate, row, parameter]."""
        flat = coded.reshape(-1, self.region.k + 1)
        derivatives = self._stated_derivatives(betas, flat)
        if derivatives is None:
            derivatives = self._differences(betas, flat)
        elif not np.isfinite(derivatives).all():  # as that of dose^h is at 0
            derivatives = np.where(
                np.isfinite(derivatives), derivatives, self._differences(betas, flat)
            )
        return derivatives.reshape(len(betas), *coded.shape[:-1], *derivatives.shape[2:])

    def _rows(self, betas: Array, points: Array) -> Array:
        rows = self._each(betas, points)
        if np.isfinite(rows).all():
            return rows
        # A search may step over a cut, where the model need not make sense.
        (bad,) = np.nonzero(~np.isfinite(rows).all(axis=(0, 2, 3)))
        points = points[bad]
        width = self.region.factors.k
        points[:, :width] = self._in_units.drawn_in(points[:, :width])
        rows[:, bad] = self._each(betas, points)
        if (still := np.argwhere(~np.isfinite(rows[:, bad]))).size:
            beta, point, _, parameter = still[0]
            raise self._not_finite(betas[beta], points[point], parameter)
        return rows

    def _not_finite(self, beta: Array, point: Array, parameter: int) -> Exception:
        return InputError(
            f"the model's information on {self._names[parameter]} is not finite at "
            f"({listing(point)}), for beta = ({listing(beta)})"
        )

    def _each(self, betas: Array, points: Array) -> Array:
        return np.array([self._call(beta, points) for beta in betas])

    def _call(self, beta: Array, points: Array) -> Array:
        with np.errstate(all="ignore"):
            rows = np.asarray(self.model.rows(frozen(points.copy()), frozen(beta.copy())))
        self.rank = self.rank or (rows.shape[1] if rows.ndim == 3 else 1)
        if rows.shape != (len(points), self.rank, len(self._names)) or not rows.size:
            raise InputError(
                f"for {len(points)} points the model must give an array of shape ({len(points)}, "
                f"rows, {len(self._names)}), with the same rows each time, but it gave {rows.shape}"
            )
        return rows

    def _stated_derivatives(self, betas: Array, coded: Array) -> Array | None:
        points, each = self.region.within_limits(coded), []
        wanted = (len(points), self.rank, len(self._names), self.region.factors.k)
        for beta in betas:
            with np.errstate(all="ignore"):
                stated = self.model.row_derivatives(frozen(points.copy()), frozen(beta.copy()))
                if stated is None:
                    return None
                if stated.shape != wanted:
                    raise InputError(
                        f"the model's derivative must have the shape {wanted} of its points, rows, "
                        f"parameters and numeric factors, but it has {stated.shape}"
                    )
                in_u = stated.reshape(
                    len(points), -1, self.region.factors.k
                ) @ self.region.jacobians(points)
            each.append(np.moveaxis(in_u.reshape(*wanted[:-1], self.region.k), -1, 1))
        return np.array(each)

    def _differences(self, betas: Array, coded: Array) -> Array:
        """Return central differences, which become one-sided at a factor's limit."""
        scaled = self.region.shape.decode(coded[:, : self.region.k])
        (low, high), half_widths = self.region.shape.bounds, self.region.shape.half_widths
        room = np.minimum(scaled - low, high - scaled) / half_widths
        steps = half_widths * np.clip(_STEP_PER_DISTANCE * room, _LEAST_STEP, _MOST_STEP)

        # The axes are [side, point, the factor that moves, factor].
        moves = np.multiply.outer([-1, 1], steps[:, None] * np.eye(self.region.k))
        ends = np.clip(scaled[:, None] + moves, low, high)
        groups = np.broadcast_to(coded[:, None, -1:], (*ends.shape[:-1], 1))
        rows = self.rows_under(
            betas, np.concatenate([self.region.shape.encode(ends), groups], axis=-1)
        )
        lengths = np.linalg.diagonal(ends[1] - ends[0])
        by_scaled = (rows[:, 1] - rows[:, 0]) / lengths[..., None, None]
        return np.moveaxis(self.region.shape.encode_slopes(np.moveaxis(by_scaled, 2, -1)), -1, 2)

    def _focused(self, u: Array, rng: np.random.Generator) -> Array:
        """Move some of a sample's factors near to the ends of their ranges."""
        if self.region.chart is not None or (self.region.round and self.region.k > 1):
            return u
        near_an_end = np.sign(u) * (1 - 10 ** rng.uniform(-_DECADES, 0, u.shape))
        return np.where(rng.random(u.shape) < _NEAR_AN_END, near_an_end, u)

    def _require_distinct_parameters(self, rows: Array) -> None:
        if not self.column_sizes.all():
            name = self._names[self.column_sizes.argmin()]
            raise InputError(f"no run tells anything of {name}: its column is zero under this beta")
        _, sizes, directions = np.linalg.svd(rows / self.column_sizes, full_matrices=False)
        if sizes[-1] < _INDISTINCT * sizes[0]:
            involved = np.array(self._names)[np.abs(directions[-1]) > _INVOLVED]
            raise InputError(f"no design can tell apart the parameters {', '.join(involved)}")

    def _require_right_derivatives(self, beta: Array) -> None:
        inner = self.fixed_sample.copy()
        inner[:, : self.region.k] = self.region.center + _WELL_INSIDE * (
            inner[:, : self.region.k] - self.region.center
        )
        if (stated := self._stated_derivatives(beta[None], inner)) is None:
            return
        differences = self._differences(beta[None], inner)
        sizes = np.abs(differences).max(axis=(0, 1, 2, 3)) + self.column_sizes
        errors = np.abs(stated - differences) / sizes
        # A kink between the two ends of a difference can spoil a few.
        wrong = np.quantile(np.nan_to_num(errors, nan=1), 0.98, axis=1)[0] > _DERIVATIVE_ERROR
        if wrong.any():
            name = self._names[np.argwhere(wrong)[0, -1]]
            raise InputError(
                f"the model's derivative is not that of its rows, in the column of {name}"
            )
