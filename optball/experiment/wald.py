"""Wald tests: z and χ² if the dispersion is known, and t and F if it is estimated."""

from scipy import special


def critical_value(alpha: float, degrees: float | None) -> float:
    """Of the two-sided test of one term. `degrees` are those of an estimated dispersion."""
    if degrees is None:
        return float(-special.ndtri(alpha / 2))
    return float(-special.stdtrit(degrees, alpha / 2))
