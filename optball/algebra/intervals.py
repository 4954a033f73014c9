"""Interval arithmetic (Moore, 1966): a range that holds a formula's values all over a box.

It is done in floating point, without directed rounding. An end that is NaN means that nothing is
known. Where a function is defined on only a part of a range, the result is for that part.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.inputs import Real
from .programs import FLOATS, where_varying


class Interval(NamedTuple):
    low: Real
    high: Real

    @property
    def magnitude(self) -> Real:
        """The greatest absolute value."""
        return np.maximum(np.abs(self.low), np.abs(self.high))


def as_interval(value: Interval | Real) -> Interval:
    return value if isinstance(value, Interval) else Interval(value, value)


def _between(a: Real, b: Real) -> Interval:
    return Interval(np.minimum(a, b), np.maximum(a, b))


def _add(a: Interval | Real, b: Interval | Real) -> Interval:
    a, b = as_interval(a), as_interval(b)
    return Interval(a.low + b.low, a.high + b.high)


def _negate(a: Interval) -> Interval:
    return Interval(-a.high, -a.low)


def _multiply(a: Interval | Real, b: Interval | Real) -> Interval:
    if not isinstance(a, Interval):
        a, b = b, a
    if not isinstance(b, Interval):
        return _between(a.low * b, a.high * b)
    first, second = _multiply(a, b.low), _multiply(a, b.high)
    return Interval(np.minimum(first.low, second.low), np.maximum(first.high, second.high))


def _divide(a: Interval | Real, b: Interval | Real) -> Interval:
    b = as_interval(b)
    unknown = np.where((b.low > 0) | (b.high < 0), 0, np.nan)
    return _multiply(a, Interval(np.divide(1, b.high) + unknown, np.divide(1, b.low) + unknown))


def _power(a: Real, b: Real) -> Interval:
    if isinstance(b, Interval):
        return INTERVALS["exp"](_multiply(b, INTERVALS["log"](a)))
    # A power is monotone on either side of 0, so the ends and 0 hold its extremes.
    low = np.where(b == np.round(b), a.low, np.maximum(a.low, 0))
    ends = _between(np.power(low, b), np.power(a.high, b))
    at_zero = np.where(b < 0, np.nan, np.power(0.0, b))
    extreme = np.where((low <= 0) & (a.high >= 0), at_zero, ends.low)
    return Interval(np.minimum(ends.low, extreme), np.maximum(ends.high, extreme))


def _log(a: Interval) -> Interval:
    return Interval(np.log(np.maximum(a.low, 0)), np.log(a.high))


def _cos(a: Interval) -> Interval:
    ends = _between(np.cos(a.low), np.cos(a.high))
    first, last = a.low / (2 * np.pi), a.high / (2 * np.pi)  # in whole turns
    has_crest = np.ceil(first) <= last
    has_trough = np.ceil(first - 0.5) <= last - 0.5
    return Interval(np.where(has_trough, -1, ends.low), np.where(has_crest, 1, ends.high))


def _rising(name: str) -> Callable[[Interval], Interval]:
    return lambda a: Interval(FLOATS[name](a.low), FLOATS[name](a.high))


INTERVALS = where_varying(
    Interval,
    {
        "add": _add,
        "negate": _negate,
        "multiply": _multiply,
        "divide": _divide,
        "power": _power,
        "log": _log,
        "cos": _cos,
        "sin": lambda a: _cos(_add(a, -np.pi / 2)),
        **{name: _rising(name) for name in ("exp", "expm1", "expit", "pnorm", "atan")},
    },
)
