"""The mean of f·fᵀ over the region, in coded terms, which the criterion I needs.

The mean is uniform in the factors as they enter the predictor, so on the log scale for those in
`log`, and gives every combination of levels the same weight.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy import special

from .._support.errors import InputError
from .._support.inputs import Array
from .coding import Coding
from .formulas import Term
from .priors import sobol

_POINTS = 2**18  # for a region with walls, whose moments are then right to about 1e-4
_FEWEST_INSIDE = 1000
_CHUNK = 2**14


@lru_cache(maxsize=4)
def region_moments(coding: Coding) -> Array:
    numeric = [tuple(atom for atom in term if atom <= coding.k) for term in coding.monomials]
    if coding.constraint_count:
        moments = _sampled(coding)
    else:
        mean = _on_ball(coding.turn) if coding.round else _on_cube
        moments = np.array([[mean(tuple(sorted(a + b))) for a in numeric] for b in numeric])
    # The levels are independent of the numeric factors, so their part is a factor of its own.
    atoms = np.column_stack([np.ones((coding.groups, 1 + coding.k)), coding.indicators])
    present = atoms[:, coding.atoms].prod(axis=-1)
    moments *= present.T @ present / coding.groups
    return moments if coding.mix is None else coding.mix @ moments @ coding.mix.T


def _on_cube(atoms: Term) -> float:
    return math.prod(0 if power % 2 else 1 / (power + 1) for power in Counter(atoms).values())


def _on_ball(turn: Array) -> Callable[[Term], float]:
    """Isserlis' sum over pairings, as for a normal vector, with the ball's radial factor."""
    covariance, k = turn @ turn.T, len(turn)

    @cache
    def mean(atoms: Term) -> float:
        if len(atoms) % 2 or not atoms:
            return float(not atoms)
        first, *rest = atoms
        pairings = (
            covariance[first - 1, other - 1] * mean((*rest[:j], *rest[j + 1 :]))
            for j, other in enumerate(rest)
        )
        return sum(pairings) / (k + len(atoms))

    return mean


def _sampled(coding: Coding) -> Array:
    """Over those of Sobol's points in the ball or the cube that are inside the walls."""
    k, total, count = coding.k, np.zeros((len(coding.atoms),) * 2), 0
    for points in np.split(sobol(_POINTS, k + 1, 0), _POINTS // _CHUNK):
        u = 2 * points[:, :k] - 1
        if coding.round and k > 3:  # too few of the cube's points would be in the ball
            u = special.ndtri(points[:, :k])
            u *= (points[:, k] ** (1 / k) / np.linalg.norm(u, axis=1))[:, None]
        u = u[coding.region.radii(coding.in_units(u)) <= 1]
        atoms = np.ones((len(u), 1 + k + coding.indicators.shape[1]))
        atoms[:, 1 : 1 + k] = u @ coding.turn.T
        monomials = atoms[:, coding.atoms].prod(axis=-1)
        total, count = total + monomials.T @ monomials, count + len(u)
    if count < _FEWEST_INSIDE:
        raise InputError(
            "the region fills too little of its ellipsoid or box for I to average over it; "
            "give a tighter one"
        )
    return total / count
