"""What N runs can reach on two whole orbits, and on the orbits of the approximate optimum.

These are the references by which docs/atlas.md tells the shape of a best design. Both come from the
closed form of log det M for two orbits, so they share nothing with the search for exact designs.
"""

import math

import numpy as np
from scipy.optimize import minimize

from ..problem.design import Orbits
from ..problem.problem import Problem
from ..solve.optimal import optimal_design

_INSIDE = 1 - 1e-12  # a position is kept this far from a pole, so that the logarithm stays finite
_FREE = (-1, 1)


def fills_an_orbit(runs: int, k: int) -> bool:
    """Whether so many runs can have the mean and the second moments of a whole orbit.

    They then form a spherical 2-design in k − 1 dimensions. Mimura gives the sizes, in "A
    construction of spherical 2-designs", Graphs and Combinatorics 6 (1990).
    """
    if k == 2:  # an orbit is two points
        return runs % 2 == 0
    return runs >= k and not (k % 2 == 0 and runs == k + 1)


def optimal_orbits(problem: Problem) -> Orbits:
    orbits = optimal_design(problem).orbits
    assert orbits is not None and len(orbits) == 2
    return orbits


def log_det(problem: Problem, upper: float, lower: float, upper_weight: float) -> float:
    """Of two whole orbits, in canonical form."""
    positions = np.clip([upper, lower], -_INSIDE, _INSIDE)
    log_masses = np.log([upper_weight, 1 - upper_weight]) + problem.log_intensity(positions)
    log_transverse = np.logaddexp(*(log_masses + np.log1p(-(positions**2))))
    along = log_masses.sum() + 2 * math.log(max(abs(upper - lower), 1e-300))
    return float(along + (problem.k - 1) * (log_transverse - math.log(problem.k - 1)))


def _efficiency(problem: Problem, value: float) -> float:
    orbits = optimal_orbits(problem)
    best = log_det(problem, orbits.positions[0], orbits.positions[1], orbits.weights[0])
    return math.exp((value - best) / problem.parameters)


def on_optimal_orbits(problem: Problem, runs: int) -> float:
    """An efficiency that no design passes whose runs all lie on the optimum's two orbits.

    To spread each level's runs over its whole orbit cannot hurt, as log det is concave.
    """
    upper, lower = optimal_orbits(problem).positions
    values = [log_det(problem, upper, lower, above / runs) for above in range(1, runs)]
    return _efficiency(problem, max(values))


def _best_positions(problem: Problem, weight: float, ranges: list[tuple[int, int]]) -> float:
    """The greatest log det that a local search finds, with each position in its range."""
    end = minimize(
        lambda positions: -log_det(problem, positions[0], positions[1], weight),
        np.clip(optimal_orbits(problem).positions, -0.99, 0.99),
        method="SLSQP",
        bounds=ranges,
        tol=1e-13,
    )
    return float(-end.fun)


def best_split(problem: Problem, runs: int) -> tuple[int, int]:
    """The runs above and below that would be best, if any number could fill an orbit."""
    above = max(range(1, runs), key=lambda n: _best_positions(problem, n / runs, [_FREE, _FREE]))
    return above, runs - above


def on_whole_orbits(problem: Problem, runs: int) -> float:
    """The best efficiency found for two whole orbits anywhere, or 0 if the runs cannot fill two.

    Any number of runs fill a pole.
    """
    values = [-math.inf]
    for above in range(1, runs):
        upper = _FREE if fills_an_orbit(above, problem.k) else (1, 1)
        lower = _FREE if fills_an_orbit(runs - above, problem.k) else (-1, -1)
        if _FREE in (upper, lower):
            values.append(_best_positions(problem, above / runs, [upper, lower]))
    return _efficiency(problem, max(values))
