"""A proved upper bound on λ(β0 + β1·t)·P(t) over an interval, for a polynomial P ≥ 0."""

import math
from collections.abc import Callable

from flint import arb

from ...models import GLM
from .balls import Ball, above, below, interval, variable
from .intensities import branches, ceiling, intensity

Polynomial = Callable[[Ball], Ball]  # also of a power series


def product_bound(
    model: GLM, predictor: Polynomial, polynomial: Polynomial, low: float, high: float
) -> tuple[float, float]:
    """An upper bound on [low, high], and a lower bound on the value at its middle.

    It is the lesser of two: plain ball arithmetic, which serves for wide intervals, and Taylor's
    theorem about the middle, whose excess falls with the square of the width.
    """
    span, center = interval(low, high), arb((low + high) / 2)
    radius = (span - center).abs_upper()
    crude = above(ceiling(model, predictor(span)) * polynomial(span))
    taylor = -math.inf
    try:
        for branch in branches(model, predictor(span)):
            at, over = (
                branch(predictor(t)) * polynomial(t)
                for t in (variable(center, 1), variable(span, 2))
            )
            bend = max(above(over[2]), 0.0)  # the remainder's coefficient, f″/2
            taylor = max(taylor, above(at[0] + abs(at[1]) * radius + arb(bend) * radius * radius))
    except (ValueError, ZeroDivisionError):  # a denominator's ball holds 0: too wide as yet
        taylor = math.inf
    return min(crude, taylor), below(intensity(model, predictor(center)) * polynomial(center))
