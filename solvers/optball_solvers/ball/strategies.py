"""The paper's three ways from a two-orbit optimum to k + 1 equally weighted runs.

All three end in the split simplices of Lemma 3. As in the paper's figures, the second and third
give way to the first near the ends of the two-orbit range, where it is better.
"""

from typing import NamedTuple

import numpy as np

from ..protocols import Indices, SolverFailure
from . import analytic, equations, split
from .canonical import Canonical, Marginal
from .roots import falling_root


class Split(NamedTuple):
    """`upper_runs` runs at `upper`, and the rest of the k + 1 at `lower`."""

    upper: float
    lower: float
    upper_runs: int


def log_det(problem: Canonical, design: Split) -> float:
    x, y, m = design
    return float(split.log_det(problem, x, y, m - 1, m / (problem.k + 1)))


def pole_and_orbit(problem: Canonical, optimum: Marginal) -> Split:
    """First strategy: the better of the designs that are optimal at the ends of the range."""
    x, y = optimum.positions
    if problem.k == 1 or x == 1 or y == -1:
        return Split(x, y, 1 if x == 1 else problem.k)
    return _best(problem, [boundary_design(problem, pole) for pole in (1.0, -1.0)])


def rounded_weights(problem: Canonical, optimum: Marginal) -> Split:
    """Second strategy: the optimal positions, with whole numbers of runs."""
    x, y = optimum.positions
    inner = [Split(x, y, m) for m in _nearby_runs(problem, optimum)]
    return _best(problem, [pole_and_orbit(problem, optimum), *inner])


def fixed_weights(problem: Canonical, optimum: Marginal) -> Split:
    """Third strategy: whole numbers of runs, at the best positions for full orbits."""
    inner = [fixed_weight_design(problem, m) for m in _nearby_runs(problem, optimum)]
    return _best(problem, [pole_and_orbit(problem, optimum), *inner])


def fixed_weight_design(problem: Canonical, upper_runs: int) -> Split:
    """The solution of the first two equations of Theorem 2(c) for weight m/(k + 1)."""
    x, y, _ = split.best_balance(problem, 0.0, problem.k - 1.0, upper_runs / (problem.k + 1))
    return Split(x, y, upper_runs)


def boundary_intercept(problem: Canonical, pole: float) -> float:
    """The β0 nearest the problem's own at which the orbit on the side of `pole` closes into it."""

    def shortfall(shift: float, _: Indices | None = None) -> float:
        moved = Canonical(problem.intensity, problem.k, problem.beta0 - pole * shift, problem.beta1)
        return -equations.pole_margin(moved, pole, equations.orbit_facing_pole(moved, pole))

    for reach in (problem.beta1 + 1) * 2.0 ** np.arange(-2, 6):
        if shortfall(reach) < 0:
            return problem.beta0 - pole * falling_root(shortfall, 0.0, reach)
    raise SolverFailure(f"no intercept was found at which the optimum has a pole at {pole:+.0f}")


def boundary_design(problem: Canonical, pole: float) -> Split:
    """The optimum at `boundary_intercept`: a pole and one orbit."""
    moved = Canonical(
        problem.intensity, problem.k, boundary_intercept(problem, pole), problem.beta1
    )
    x, y, *_ = analytic.with_pole(moved, pole)
    return Split(x, y, 1 if pole > 0 else problem.k)


def _nearby_runs(problem: Canonical, optimum: Marginal) -> range:
    """Run counts near the optimal weight that leave two runs or more on each orbit."""
    if (np.abs(optimum.positions) == 1).any():
        return range(0)
    below = int((problem.k + 1) * optimum.weights[0])
    return range(max(below - 1, 2), min(below + 3, problem.k))


def _best(problem: Canonical, designs: list[Split]) -> Split:
    return max(designs, key=lambda design: log_det(problem, design))
