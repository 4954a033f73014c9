"""Wald tests: z and χ² if the dispersion is known, and t and F if it is estimated.

`degrees` are the degrees of freedom of that estimate, and None if there is none.
"""

import numpy as np
from scipy import special

from .._support.inputs import Array

_SURE = 1e9  # a noncentrality beyond which every test rejects, and SciPy's series are slow


def critical_value(alpha: float, degrees: float | None) -> float:
    """Of the two-sided test of one term. With no degrees of freedom there is no test."""
    if degrees is None:
        return float(-special.ndtri(alpha / 2))
    return float(-special.stdtrit(degrees, alpha / 2)) if degrees > 0 else np.inf


def critical_statistic(alpha: float, terms: int, degrees: float | None) -> float:
    """The value of bᵀ·Cov(b)⁻¹·b above which so many terms are not all zero."""
    if degrees is None:
        return float(special.chdtri(terms, alpha))
    return float(terms * special.fdtri(terms, degrees, 1 - alpha)) if degrees > 0 else np.inf


def p_value(statistic: float, terms: int, degrees: float | None) -> float:
    """Return the p-value of the test of so many terms, for this value of bᵀ·Cov(b)⁻¹·b."""
    if degrees is None:
        return float(special.chdtrc(terms, statistic))
    return float(special.fdtrc(terms, degrees, statistic / terms))


def power_of(noncentrality: float, alpha: float, terms: int, degrees: float | None) -> float:
    """The chance that the test rejects, if bᵀ·Cov(b)⁻¹·b has this value at the true β."""
    critical = critical_statistic(alpha, terms, degrees)
    if critical == np.inf:
        return 0.0
    if degrees is None:
        accepted = special.chndtr(critical, terms, min(noncentrality, _SURE))
    else:
        accepted = special.ncfdtr(terms, degrees, min(noncentrality, _SURE), critical / terms)
    return float(1 - np.nan_to_num(accepted))  # SciPy gives NaN where that chance underflows


def statistics(effects: Array, covariances: Array) -> Array:
    """bᵀ·Cov(b)⁻¹·b, along the last axes."""
    errors = np.sqrt(np.linalg.diagonal(covariances))
    correlations = covariances / (errors[..., :, None] * errors[..., None, :])
    ratios = effects / errors
    return np.vecdot(ratios, np.linalg.solve(correlations, ratios[..., None])[..., 0])
