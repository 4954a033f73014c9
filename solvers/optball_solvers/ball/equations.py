"""The one-variable equations of Radloff and Schwabe, for one problem or an array of problems."""

import numpy as np

from ..protocols import Indices, Real
from .canonical import Canonical, squared_radius
from .roots import falling_root


def orbit_facing_pole(problem: Canonical, pole: Real) -> Real:
    """The orbit that goes with a pole at ±1: Theorem 1, and Theorem 2(a) and (b).

    The equation q′/q = 2(pole + k·x)/(k(1 − x²)) is multiplied out, so that [−1, 1] brackets its
    root. For k = 1 the root may lie beyond the other pole, which then takes its place.
    """
    k = problem.k

    def equation(x: Real, index: Indices | None) -> Real:
        side, slope = (pole if index is None else pole[index]), problem.take(index).dh(x)
        if k == 1:
            return np.arcsinh((1 - side * x) * slope - 2 * side)
        return np.arcsinh(squared_radius(x) * slope - 2 * (side / k + x))  # arcsinh tames tails

    return falling_root(equation, -abs(pole), abs(pole))


def pole_margin(problem: Canonical, pole: Real, orbit: Real) -> Real:
    """A number with the sign of the sensitivity's slope towards the pole, at the pole.

    Where it is negative, opening the pole into an orbit improves the design. This takes the place
    of the printed case conditions, which fail when the ball lies between mode and threshold.
    """
    k, gap = problem.k, np.abs(pole - orbit)
    margin = pole * problem.dh(pole) * gap + 2
    if k == 1:
        return margin
    ratio = np.exp(np.minimum(problem.h(pole) - problem.h(orbit), 500))
    return margin - 2 * (k - 1) / k * ratio * gap / np.maximum(squared_radius(orbit), 1e-30)


def symmetric_alpha(k: int, c: Real, r: Real) -> Real:
    """Lemma 1's α, with c and r in units of β1, for 0 ≤ r ≤ 1 − |c|.

    The printed form cancels for small c; this one is rationalised.
    """
    u = 1 - c * c - r * r
    return (k - 1) * c * r / (u + (u * u + 4 * (k * k - 1.0) * (c * r) ** 2) ** 0.5 + 1e-300)


def symmetric_half_gap(problem: Canonical, c: Real) -> Real:
    """Lemma 1's r in units of β1, for a λ that is symmetric about the position c in (−1, 1).

    The orbits lie at c ± r. The search stops at r = 1 − |c|, where one of them reaches a pole,
    so it never meets the removable singularity of the printed equation. The form solved is the
    one before α is substituted, times its denominators; for k = 1 it is Remark 2.
    """
    k = problem.k

    def equation(r: Real, index: Indices | None) -> Real:
        center = c if index is None else c[index]
        pull = r * problem.take(index).dh(center + r)
        if k == 1:
            return np.arcsinh(pull + 1)
        alpha = symmetric_alpha(k, center, r)
        spread = 1 - center * center - r * r + 4 * center * r * alpha
        return np.arcsinh(
            spread * (pull + 2 / (k + 1)) + (k - 1) / (k + 1) * r * (4 * center * alpha - 2 * r)
        )

    return falling_root(equation, 0 * abs(c), 1 - abs(c))
