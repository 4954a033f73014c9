"""Sums that work in any arithmetic: on arrays, on Pyomo's variables and on Taylor models."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.inputs import Array

_COMPLEX_STEP = 1e-30


def combination(coefficients: Array, values: list[Any]) -> Any:
    """Return Σ coefficient·value. Coefficients of zero are left out."""
    first, *rest = (v * c for c, v in zip(coefficients.tolist(), values, strict=True) if c)
    return sum(rest, start=first)


def by_complex_steps(
    polynomials: Callable[[list[Any]], list[Any]], points: Array
) -> tuple[Array, Array]:
    """Return some polynomials at each point, and their gradients as [..., polynomial, factor].

    A tiny imaginary step gives a derivative with no cancellation, and so with every digit.
    """
    each = []
    for step in 1j * _COMPLEX_STEP * np.eye(points.shape[-1]):
        each.append(np.stack(polynomials(list(np.moveaxis(points + step, -1, 0))), axis=-1))
    values = np.stack(each, axis=-1)
    return values[..., 0].real, values.imag / _COMPLEX_STEP
