"""Effective doses from a fit, with standard errors and Fieller's intervals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from ..._support.errors import InputError
from ..._support.inputs import Array, finite_array
from ...criteria.effective_dose import EffectiveDose
from ...models.parameters.terms import Terms
from ...regions.factors import level_of

_REAL = 1e-9  # the most imaginary part of a root that is taken for real


class Dose(NamedTuple):
    """An estimated effective dose, in the factor's own units.

    Attributes:
        name: Such as "ED50".
        level: The chance of a response at it.
        factor: The dose's name.
        at: Where the other factors are held.
        estimate: NaN if no one dose gives that chance.
        standard_error: By the delta method.
        low: With `high`, Fieller's interval. It is open at an end if the slope may be zero.
        high: See `low`.
        extrapolated: Whether the estimate lies outside the doses that were tried.
    """

    name: str
    level: float
    factor: str
    at: dict[str, Any]
    estimate: float = np.nan
    standard_error: float = np.nan
    low: float = np.nan
    high: float = np.nan
    extrapolated: bool = False


class DoseLine:
    """The terms along one factor, as polynomials in s, which is −1 and 1 at the data's ends."""

    def __init__(self, basis: Terms, points: Array, dose: EffectiveDose) -> None:
        factors = basis.factors
        self._dose, self.factor = dose, dose.factor or (*factors.log, *factors.names, "")[0]
        if self.factor not in factors.names:
            known = ", ".join(factors.names) or "none"
            raise InputError(
                f"an effective dose needs a numeric factor to vary; here they are {known}"
            )
        axis = factors.names.index(self.factor)
        self._logged = self.factor in factors.log
        tried = np.log(points[:, axis]) if self._logged else points[:, axis]
        self._middle, self._half = (tried.max() + tried.min()) / 2, np.ptp(tried) / 2

        point, self.at = _held(basis, points, self.factor, dose.at)
        degree = max(term.count(1 + axis) for term in basis.products)
        nodes = np.linspace(-1, 1, degree + 1)
        line = np.tile(point, (degree + 1, 1))
        line[:, axis] = self._in_units(nodes)
        self._coefficients = polynomial.polyfit(nodes, basis.values(line), degree)  # [power, term]

    def solve(self, target: float, beta: Array, root: Array, quantile: float) -> Dose:
        """Where the predictor equals `target`. The covariance of `beta` is root·rootᵀ.

        Fieller's interval holds the doses at which a Wald test cannot tell the predictor from the
        target. Its ends are roots of a polynomial, whatever the degree of the terms.
        """
        gap = Polynomial(self._coefficients @ beta) - target
        squares = [Polynomial(one) ** 2 for one in (self._coefficients @ root).T]
        variance = sum(squares, start=Polynomial([0]))
        roots = _real_roots(gap)
        which = self._dose.name, self._dose.level, self.factor, self.at
        if not roots.size or np.count_nonzero(np.abs(roots) <= 1) > 1:
            return Dose(*which)
        s = roots[np.abs(roots).argmin()]
        ends = _real_roots(gap**2 - quantile**2 * variance)
        low, high = ends[ends < s].max(initial=-np.inf), ends[ends > s].min(initial=np.inf)
        low, estimate, high = self._in_units(np.array([low, s, high])).tolist()
        per_s = self._half * (estimate if self._logged else 1)
        error = per_s * float(np.sqrt(variance(s)) / abs(gap.deriv()(s)))
        return Dose(*which, estimate, error, low, high, bool(abs(s) > 1))

    def _in_units(self, s: Array) -> Array:
        values = self._middle + self._half * s
        with np.errstate(over="ignore"):
            return np.exp(values) if self._logged else values


def _held(
    basis: Terms, points: Array, dose: str, at: Mapping[str, Any]
) -> tuple[Array, dict[str, Any]]:
    """A point with the other factors as in `at`, or else at mid-range and at their first levels."""
    factors = basis.factors
    if unknown := [name for name in at if name == dose or name not in factors.columns]:
        raise InputError(f"at names {unknown[0]!r}, which is not one of the other factors")
    point = points.min(axis=0) / 2 + points.max(axis=0) / 2
    held: dict[str, Any] = {}
    for j, name in enumerate(factors.columns):
        if labels := factors.categories.get(name):
            point[j] = level_of(at.get(name, labels[0]), name, labels)
            held[name] = labels[int(point[j])]
        elif name != dose:
            point[j] = held[name] = float(finite_array(at.get(name, point[j]), name, 0))
    return point, held


def _real_roots(curve: Polynomial) -> Array:
    roots = curve.trim(1e-14 * np.abs(curve.coef).max()).roots()
    return roots.real[np.abs(roots.imag) <= _REAL]
