"""The D-optimal marginal design from the theorems of Radloff and Schwabe."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from . import equations, split
from .canonical import Canonical


class Candidate(NamedTuple):
    """Two orbits that satisfy the first-order conditions, and the equations that gave them."""

    upper: float
    lower: float
    upper_weight: float
    source: Literal["pole", "single equation", "system"]


def candidates(problem: Canonical) -> Iterator[Candidate]:
    """Stationary two-orbit designs, cheapest first, for the caller's checker to choose from.

    Under the conditions of Theorem 1 or 2 a stationary design is optimal (docs/mathematics.md),
    so the first one is nearly always the answer. The later ones serve other intensities.
    """
    if inner := by_symmetry(problem):
        yield inner
    rising = problem.h(1.0) >= problem.h(-1.0)
    for pole in (1.0, -1.0) if rising else (-1.0, 1.0):
        design = with_pole(problem, pole)
        orbit = design.lower if pole > 0 else design.upper
        if equations.pole_margin(problem, pole, orbit) >= 0:
            yield design
    if not problem.kinks.size:  # the system needs derivatives everywhere
        yield by_system(problem)


def with_pole(problem: Canonical, pole: float) -> Candidate:
    """A pole at ±1 with weight 1/(k + 1), and the best orbit to go with it."""
    orbit, k = float(equations.orbit_facing_pole(problem, pole)), problem.k
    if pole > 0:
        return Candidate(1.0, orbit, 1 / (k + 1), "pole")
    return Candidate(orbit, -1.0, k / (k + 1), "pole")


def by_symmetry(problem: Canonical) -> Candidate | None:
    """Lemma 1's two inner orbits; None if λ is not symmetric or one orbit would leave the ball."""
    center = problem.intensity.center
    if center is None or not abs(center - problem.beta0) < problem.beta1:
        return None
    c = (center - problem.beta0) / problem.beta1
    r = float(equations.symmetric_half_gap(problem, c))
    if not 0 < r < 1 - abs(c):
        return None
    alpha = float(equations.symmetric_alpha(problem.k, c, r))
    return Candidate(c + r, c - r, 0.5 - alpha, "single equation")


def by_system(problem: Canonical) -> Candidate:
    """The solution of the three equations of Theorem 2(c); for k = 1, the two of Remark 1."""
    x, y, d = split.best_balance(problem, 0.0, problem.k - 1.0)
    return Candidate(x, y, (1 + d) / (problem.k + 1), "system")
