"""Sums that work in any arithmetic: on arrays, on Pyomo's variables and on Taylor models."""

from typing import Any

from .._support.inputs import Array


def combination(coefficients: Array, values: list[Any]) -> Any:
    """Return Σ coefficient·value. Coefficients of zero are left out."""
    first, *rest = (v * c for c, v in zip(coefficients.tolist(), values, strict=True) if c)
    return sum(rest, start=first)
