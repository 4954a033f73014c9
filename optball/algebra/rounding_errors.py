"""An arithmetic that carries, beside each value, a bound on its rounding error.

A formula such as (1 − cos x)/x² is sound on paper, but near 0 its floating-point value is only
rounding. A design would take that noise for information. So each step here passes on the errors of
its operands, magnified by its derivatives, and adds its own last digit. That is a running error
analysis, to first order (Higham, Accuracy and Stability of Numerical Algorithms, 2002, chapter 3).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._support.inputs import Real
from .programs import FLOATS, Arithmetic

_UNIT_ROUNDOFF = np.finfo(float).eps / 2

# For each operation, its derivative in every operand, from its value and those of the operands.
_DERIVATIVES: dict[str, Callable[..., tuple[Real, ...]]] = {
    "add": lambda value, a, b: (1, 1),
    "negate": lambda value, a: (1,),
    "multiply": lambda value, a, b: (b, a),
    "divide": lambda value, a, b: (np.divide(1, b), np.divide(value, b)),
    "power": lambda value, a, b: (b * np.divide(value, a), value * np.log(np.abs(a))),
    "exp": lambda value, a: (value,),
    "expm1": lambda value, a: (value + 1,),
    "log": lambda value, a: (np.divide(1, a),),
    "expit": lambda value, a: (value * FLOATS["expit"](-a),),
    "pnorm": lambda value, a: (np.exp(-np.square(a) / 2) / np.sqrt(2 * np.pi),),
    "sin": lambda value, a: (np.cos(a),),
    "cos": lambda value, a: (np.sin(a),),
    "atan": lambda value, a: (1 / (1 + np.square(a)),),
}


class Computed(NamedTuple):
    """A value in floating point, and how far it may be from the exact one."""

    value: Real
    error: Real


def error_of(result: Computed | Real) -> Real:
    """Return the error of a result. An input or a constant is taken to be exact."""
    return result.error if isinstance(result, Computed) else 0.0


def _step(operation: str, *operands: Computed | Real) -> Computed:
    values = [one.value if isinstance(one, Computed) else one for one in operands]
    value = FLOATS[operation](*values)
    error = _UNIT_ROUNDOFF * np.abs(value)
    for operand, derivative in zip(operands, _DERIVATIVES[operation](value, *values), strict=True):
        if isinstance(operand, Computed):
            # An exact operand passes on no error, even where the derivative is not finite.
            error = error + np.where(operand.error == 0, 0, np.abs(derivative) * operand.error)
    return Computed(value, error)


WITH_ERRORS: Arithmetic = {operation: partial(_step, operation) for operation in FLOATS}
