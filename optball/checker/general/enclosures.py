"""An arithmetic that encloses a formula over cells, by a Taylor model and an interval at once.

A Taylor model closes in with the cube of the cell's size, but needs a third derivative. An interval
closes in slowly, but also holds where there is none, as for √dose at 0. Each keeps the other tight.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..._support.inputs import Array, Real
from ...algebra.expressions import Expression, derivatives, symbol
from ...algebra.intervals import INTERVALS, Interval
from ...algebra.programs import Program, where_varying
from .taylor import Taylor


@dataclass(frozen=True, eq=False)
class Enclosed:
    model: Taylor
    range: Interval

    @cached_property
    def reciprocal(self) -> Enclosed:
        """Derivatives divide by the same thing again and again."""
        return _through("power", self, -1.0)

    @classmethod
    def of_factor(cls, axis: int, low: Array, high: Array) -> Enclosed:
        """For cells whose ends have the factors along their first axis."""
        linear = np.zeros_like(low)
        linear[axis] = (high[axis] - low[axis]) / 2
        center = (low[axis] + high[axis]) / 2
        return cls(Taylor.affine(center, linear), Interval(low[axis], high[axis]))

    def tight_range(self) -> Interval:
        """The interval, cut down to what the Taylor model allows."""
        center, radius = self.model.value, sum(self.model.sizes)
        # The margin covers the rounding of these sums, which counts where one end is near 0.
        radius = radius + 4 * np.spacing(np.abs(center))
        low, high = self.range
        return Interval(np.fmax(low, center - radius), np.fmin(high, center + radius))

    def best_model(self) -> Taylor:
        """The Taylor model; or where the interval is tighter, a constant with that remainder."""
        model, (low, high) = self.model, self.range
        radius = (high - low) / 2
        worse = ~(model.remainder <= radius) & np.isfinite(radius)
        if not worse.any():
            return model
        return Taylor(
            np.where(worse, low + radius, model.value),
            np.where(worse, 0, model.linear),
            np.where(worse, 0, model.quadratic),
            np.where(worse, radius, model.remainder),
        )


def _parts(operand: Enclosed | Real) -> tuple[Real, Real]:
    return (operand.model, operand.range) if isinstance(operand, Enclosed) else (operand, operand)


def _add(a: Enclosed | Real, b: Enclosed | Real) -> Enclosed:
    models, ranges = zip(_parts(a), _parts(b), strict=True)
    return Enclosed(models[0] + models[1], INTERVALS["add"](*ranges))


def _multiply(a: Enclosed | Real, b: Enclosed | Real) -> Enclosed:
    models, ranges = zip(_parts(a), _parts(b), strict=True)
    return Enclosed(models[0] * models[1], INTERVALS["multiply"](*ranges))


def _divide(a: Enclosed | Real, b: Enclosed | Real) -> Enclosed:
    return _multiply(a, b.reciprocal if isinstance(b, Enclosed) else np.divide(1, b))


def _power(a: Enclosed | Real, b: Enclosed | Real) -> Enclosed:
    if isinstance(b, Enclosed):
        return ENCLOSURES["exp"](_multiply(b, ENCLOSURES["log"](a)))
    if np.ndim(b) == 0 and b == 2:
        return Enclosed(a.model * a.model, INTERVALS["power"](a.tight_range(), b))
    return _through("power", a, b)


@cache
def _taylor_series(operation: str) -> tuple[Program, Program]:
    """For g(z), or z^b: the programs of g, g′ and g″, and that of g‴."""
    names = ["z", "b"] if operation == "power" else ["z"]
    series = [Expression(operation, tuple(map(symbol, names)))]
    for _ in range(3):
        series += derivatives(series[-1:], "z")
    return Program(series[:3], names), Program(series[3:], names)


def _through(operation: str, z: Enclosed, *constants: Real) -> Enclosed:
    """g(z) by Taylor's theorem, whose remainder has g‴ somewhere between the centre and z."""
    at_the_center, third = _taylor_series(operation)
    span, center = z.tight_range(), z.model.value
    between = Interval(np.minimum(span.low, center), np.maximum(span.high, center))
    (bound,) = third([between, *constants], INTERVALS)
    value, first, second = at_the_center([center, *constants])
    model = z.model.through(value, first, second, bound.magnitude)
    enclosure = Enclosed(model, INTERVALS[operation](span, *constants))
    return Enclosed(enclosure.best_model(), enclosure.range)


def _function(operation: str) -> Callable[[Enclosed], Enclosed]:
    return lambda z: _through(operation, z)


_FUNCTIONS = ("exp", "expm1", "log", "expit", "pnorm", "sin", "cos", "atan")
ENCLOSURES = where_varying(
    Enclosed,
    {
        "add": _add,
        "negate": lambda a: Enclosed(-a.model, INTERVALS["negate"](a.range)),
        "multiply": _multiply,
        "divide": _divide,
        "power": _power,
        **{name: _function(name) for name in _FUNCTIONS},
    },
)
