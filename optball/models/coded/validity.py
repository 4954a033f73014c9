"""Whether a model's equations make sense all over the region, and if not, where they fail.

Most faults show on a sample. A pole lies between its points, so it is hunted down by halving the
boxes on which interval arithmetic finds no bound.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..._support.display import listing
from ..._support.errors import InputError
from ..._support.inputs import Array, Mask
from ...algebra.expressions import NEARLY_ZERO
from ...algebra.intervals import INTERVALS, Interval, as_interval
from ...families.base import ROUNDING
from ...regions.base import Region
from .. import Categorical, Model
from ..parameters.binding import BoundParameters

_FLOATS = 2_000_000  # computed on the sample at once
_SAMPLED_FLOATS = 4_000_000  # in all; under a large prior, each β gets a part of the sample
_FEWEST_POINTS = 40

# A variance below the first is as good as 0. A gradient above that share of its greatest is not.
_NO_VARIANCE, _SOME_GRADIENT = 1e-13, 1e-4

_LESS_NEARLY_ZERO = 1e-200  # a formula with a limit at 0 is the same here as at `NEARLY_ZERO`
_NEAR, _NEARER = 1e-6, 1e-9  # shares of the range, where a difference still has some digits
_SETTLED, _JUMP = 1e-6, 1e-3  # shares of a function's greatest size

_NO_DIGITS = 1e-2  # A rounding error of this share of a function's size leaves nothing to trust.

_DECIMALS = 100  # A mean that is smaller still is only what is left of a 0, and is shown as that.
_HALVINGS = 42  # of each factor's range
_BOXES = 64  # that are followed
_UNBOUNDED = 1e100
_POLE = 1e6  # times a function's usual size


class Validity:
    def __init__(self, model: Model, parameters: BoundParameters, region: Region) -> None:
        self._model, self._region = model, region
        self._factors, self._equations = parameters.factors, parameters.equations

    def require(self, betas: Array, sample: Array) -> None:
        """Refuse a model that is not valid on a sample, under any of these values of β."""
        if isinstance(self._model, Categorical):
            self._model.require_valid(betas)
        outputs, several = len(self._equations.gradient_program.outputs), len(betas) > 1
        count = max(_SAMPLED_FLOATS // (len(betas) * outputs), _FEWEST_POINTS)
        sample = sample[-count:]  # which ends in the extreme points
        for part in np.array_split(betas, 1 + len(betas) * len(sample) * outputs // _FLOATS):
            if len(part):
                self.require_at(part, sample, say_beta=several)
                self._require_limits(part, sample, several)

    def relative_rounding(self, betas: Array, sample: Array) -> float:
        """Return the greatest rounding error of the rows on a sample, as a share of their size.

        Raises:
            InputError: The error is so great that a design would take it for information.
        """
        sample = sample[(sample[:, : self._factors.k] != 0).all(axis=1)]  # See `_require_limits`.
        if not len(sample):
            return 0.0
        sizes = np.abs(self._equations.rows(betas, sample))
        errors = self._equations.row_errors(betas, sample)
        # An entry that is mostly rounding must not pass for the size of its column.
        usual = np.where(errors < _NO_DIGITS * sizes, sizes, 0).max(axis=(1, 2), keepdims=True)
        shares = np.divide(errors, usual, out=np.zeros_like(errors), where=usual > 0)
        if shares.max() > _NO_DIGITS:
            beta, point, mean, parameter = np.unravel_index(shares.argmax(), shares.shape)
            where = self._where(sample[point], betas[beta] if len(betas) > 1 else None)
            raise InputError(
                f"{self._called(int(mean), int(parameter))} loses its digits to rounding at "
                f"{where}; write the formula without a difference of nearly equal numbers, or "
                "keep the range away from there"
            )
        return float(shares.max())

    def require_at(self, betas: Array, points: Array, *, say_beta: bool) -> None:
        """Refuse a model that is not valid at these points."""
        means, gradients = self._equations.with_gradients(betas, points)
        family = self._equations.family

        def refuse(faults: Mask, complaint: str, advice: str = "") -> None:
            if faults.any():
                beta, point, mean, *parameter = np.argwhere(faults)[0]
                what = self._called(mean, *parameter)
                text = complaint.format(round(means[beta, point, mean], _DECIMALS))
                where = self._where(points[point], betas[beta] if say_beta else None)
                raise InputError(f"{what} {text} at {where}{advice}")

        refuse(~np.isfinite(means), "is not finite")
        refuse(~family.is_valid(means), f"is {{:.4g}}, which is {family.why_invalid},")
        refuse(~np.isfinite(gradients), "is not finite")
        sizes = np.abs(gradients)
        moved = (sizes > _SOME_GRADIENT * sizes.max(axis=(1, 2), keepdims=True)).any(axis=-1)
        certain = family.is_certain(means, _NO_VARIANCE) & moved
        refuse(certain, "is {:.0f}", ", where one run would have infinite information")

    def _called(self, mean: int, parameter: int | None = None) -> str:
        if isinstance(self._model, Categorical):
            what = f"the chance of the outcome {self._model.outcomes[mean]}"
        else:
            what = f"the {self._equations.family.mean_is_called}"
        if parameter is None:
            return what
        return f"the derivative of {what} in {self._equations.parameters[parameter]}"

    def _where(self, point: Array, beta: Array | None) -> str:
        factors = self._factors
        parts = [f"{name} = {x + 0.0:.6g}" for name, x in zip(factors.names, point, strict=False)]
        levels = zip(factors.categories.items(), point[factors.k :], strict=True)
        parts += [f"{name} = {labels[int(level)]}" for (name, labels), level in levels]
        return ", ".join(parts) + ("" if beta is None else f", for beta = ({listing(beta)})")

    def _values(self, betas: Array, points: Array, zero: Array | float = NEARLY_ZERO) -> Array:
        """Return the means and their gradients, as [β, point, function]."""
        return self._equations.values(self._equations.gradient_program, betas, points, zero)

    def _require_limits(self, betas: Array, sample: Array, say_beta: bool) -> None:
        """Refuse a formula that has neither a value at a factor's 0, nor a limit in reach."""
        at_zero = (sample[:, : self._factors.k] == 0).any(axis=1)
        points = sample[at_zero]
        lacking = ~np.isfinite(self._values(betas, points, 0.0))
        if not lacking.any():
            return
        ranges = 2 * self._region.whole.half_widths
        zeros = NEARLY_ZERO, _LESS_NEARLY_ZERO, _NEAR * ranges, _NEARER * ranges
        limit, other, near, nearer = (self._values(betas, points, zero) for zero in zeros)
        sizes = np.abs(self._values(betas, sample[~at_zero])).max(axis=1, keepdims=True)
        drifts = ~(np.abs(limit - other) <= _SETTLED * sizes)
        # A difference that cancels, over a small divisor, stays level and then drops to 0.
        jump = np.abs(limit - nearer)
        cancels = (jump > _JUMP * sizes) & (np.abs(near - nearer) < _JUMP * jump)
        if (faults := lacking & (drifts | cancels)).any():
            beta, point, function = np.argwhere(faults)[0]
            where = self._where(points[point], betas[beta] if say_beta else None)
            raise InputError(
                f"{self._function(function)} is not finite at {where}; begin the range above 0"
            )

    def _function(self, index: int) -> str:
        mean, place = divmod(index, 1 + len(self._equations.parameters))
        return self._called(mean, place - 1 if place else None)

    def require_no_pole(self, betas: Array, sample: Array) -> None:
        """Refuse a formula that is unbounded somewhere. The sample gives its usual size."""
        if isinstance(self._model, Categorical):
            return
        say_beta = len(betas) > 1
        k, (low, high) = self._factors.k, self._region.whole.bounds
        levels = np.array([*itertools.product(*map(range, self._factors.sizes))], dtype=float)
        # A box is a row of: β, the levels, the factors' least values, and their greatest.
        boxes = np.hstack([np.repeat(betas, len(levels), axis=0), np.tile(levels, (len(betas), 1))])
        boxes = np.hstack([boxes, np.tile([*low, *high], (len(boxes), 1))])
        for step in range(_HALVINGS * k):
            boxes = boxes[self._unbounded(boxes)]
            if not len(boxes):
                return
            if len(boxes) > _BOXES:
                sizes = np.nan_to_num(np.abs(self._at_centers(boxes)[1]), nan=np.inf).max(axis=1)
                boxes = boxes[np.argsort(-sizes)[:_BOXES]]
            boxes = _halved(boxes, step % k - 2 * k, step % k - k)

        centers, values = self._at_centers(boxes)
        usual = np.quantile(np.abs(self._values(betas[:1], sample)[0]), 0.9, axis=0)
        if (faults := ~(np.abs(values) <= _POLE * usual + ROUNDING)).any():
            function, box = np.argwhere(faults.T)[0]
            center = centers[box]
            center[:k] *= np.abs(center[:k]) > _NEARER * (high - low)
            where = self._where(center, boxes[box, : betas.shape[1]] if say_beta else None)
            raise InputError(f"{self._function(function)} is not finite at {where}")

    def _parts(self, boxes: Array) -> list[Array]:
        """Return β, the levels and both ends, each with the boxes along its last axis."""
        k = self._factors.k
        return np.split(boxes.T, [len(self._equations.parameters), -2 * k, -k])

    def _unbounded(self, boxes: Array) -> Mask:
        betas, levels, low, high = self._parts(boxes)
        x = list(map(Interval, np.where(low == 0, NEARLY_ZERO, low), high))
        inputs = [*betas, *self._equations.arguments(x, list(levels))]
        bounded = np.ones(len(boxes), dtype=bool)
        for one in self._equations.gradient_program(inputs, INTERVALS):
            bounded &= as_interval(one).magnitude < _UNBOUNDED
        return ~bounded

    def _at_centers(self, boxes: Array) -> tuple[Array, Array]:
        """Return each box's centre, drawn into the region, and its values as [box, function]."""
        betas, levels, low, high = self._parts(boxes)
        x = self._region.drawn_in((low + high).T / 2)
        inputs = self._equations.arguments(list(np.where(x == 0, NEARLY_ZERO, x).T), list(levels))
        values = self._equations.gradient_program([*betas, *inputs])
        return np.hstack([x, levels.T]), np.column_stack(np.broadcast_arrays(*values))


def _halved(boxes: Array, low: int, high: int) -> Array:
    """Return both halves of each, across the factor whose ends stand in these columns."""
    lower, upper = boxes.copy(), boxes.copy()
    lower[:, high] = upper[:, low] = (boxes[:, low] + boxes[:, high]) / 2
    return np.vstack([lower, upper])
