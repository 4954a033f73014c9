"""Small helpers around Arb's balls. A comparison of balls is true only if it is certain."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flint import arb, arb_series, ctx

Ball = Any

_SERIES_TERMS = 10  # python-flint cuts every series to `ctx.cap` terms, and reads the rest as 0


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision, and with series long enough, whatever the caller has set."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = bits, _SERIES_TERMS
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


def above(ball: Ball) -> float:
    """A float that is not below any point of the ball."""
    return math.nextafter(float(ball.upper()), math.inf) if ball.is_finite() else math.inf


def below(ball: Ball) -> float:
    """A float that is not above any point of the ball."""
    return -above(-ball)


def interval(low: Ball, high: Ball) -> Ball:
    return arb(low).union(arb(high))


def variable(ball: Ball, order: int) -> Any:
    """The identity as a power series about `ball`, so that formulas yield Taylor coefficients."""
    return arb_series([ball, 1], prec=order + 1)


def positive_definite(matrix: list[list[Ball]]) -> bool:
    """Whether a symmetric matrix is certainly so: every pivot of its elimination is positive."""
    rows = matrix
    while rows:
        (pivot, *top), *rest = rows
        if not pivot > 0:
            return False
        rows = [[a - row[0] * b / pivot for a, b in zip(row[1:], top, strict=True)] for row in rest]
    return True
