"""A floor under the efficiency of k + 1 runs: the bound that the paper asks for."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

from .._support import limits
from .._support.inputs import Array, whole_number
from ..models import Intensity
from ..problem.problem import Problem
from ..solve.exact import exact_design
from .claims import Claim, Evidence, over
from .theorems import MONOTONE, UNIMODAL

# For k = 2 to 6, the limits of docs/atlas.md, rounded down.
_LEAST_SEEN = {
    "logit": (0.9709, 0.9885, 0.9931, 0.9951, 0.9962),
    "probit": (0.9583, 0.9827, 0.9894, 0.9925, 0.9942),
    "cloglog": (0.9615, 0.9812, 0.9876, 0.9907, 0.9926),
}


def efficiency_floor(k: int) -> float:
    """The D-efficiency that some design of k + 1 runs is sure to reach, whatever the intensity.

    It covers every first-order problem on a ball or ellipsoid whose D-optimal approximate design
    has two orbits, as it does under the paper's Theorems 1 and 2. It says nothing of an optimum
    with more orbits, which laplace can have. docs/mathematics.md has the proof.

    Args:
        k: The number of factors.

    Returns:
        exp(−L/(k + 1)), where L is the most that log det can lose when the optimum's split of the
        dimensions between its orbits is rounded. L falls to log(4/3) as k grows.

    Raises:
        InputError: k is not a whole number from 1 to 2,000,000.

    References:
        Radloff and Schwabe, "D-optimal and nearly D-optimal exact designs for binary response on
        the ball", Statistical Papers 64 (2023), for the question.

    Examples:
        >>> [round(efficiency_floor(k), 6) for k in (1, 2, 3, 6, 10)]
        [1.0, 0.839947, 0.923737, 0.959129, 0.974065]
    """
    k = whole_number(k, "k", 1)
    limits.at_most(k, limits.FACTORS, "factors")
    if k == 1:
        return 1.0  # the optimum is two runs
    d = _worst_split(k)
    loss = _psi(d, k) - (1 - d) * _psi(0, k) - d * _psi(1, k)
    return math.exp(-loss / (k + 1))


def _worst_split(k: int) -> float:
    """The d that loses most when it is rounded: there ψ stands highest above its chord."""
    chord = _psi(1, k) - _psi(0, k)

    def steeper_than_the_chord(d: float) -> float:
        return math.log1p(1 / d) - math.log1p(1 / (k - 1 - d)) - chord

    return brentq(steeper_than_the_chord, 0.01, 0.99, xtol=1e-15)


def _psi(d: float, k: int) -> float:
    return _g(d) + _g(k - 1 - d)


def _g(d: float) -> float:
    """(1 + d)·log(1 + d) − d·log d, without its cancellation."""
    return math.log1p(d) + d * math.log1p(1 / d) if d else 0.0


def _reaches_floor(problem: Problem) -> bool:
    return exact_design(problem, method="two-orbit").efficiency >= efficiency_floor(problem.k)


def _floor_is_sharp(seed: int) -> Evidence:
    """An intensity of two narrow bumps leaves the runs only two levels, and so nothing to gain."""
    k, center, width, background = 3, 20.0, 0.3, 1e-12
    d = _worst_split(k)
    ratio = d * (k - d) / ((1 + d) * (k - 1 - d))  # of the bumps, at which the optimum has this d

    def bumps(z: Array) -> Array:
        upper, lower = (np.exp(-(((z - place) / width) ** 2) / 2) for place in (center, -center))
        return ratio * upper + lower + background

    best = exact_design(Problem.canonical(Intensity(bumps), k, 0, 2 * center), seed=seed)
    verdict = best.exact_certificate
    assert verdict is not None
    at_most, floor = best.efficiency / verdict.efficiency_bound, efficiency_floor(k)
    computed = f"for k = {k}, no design passes {at_most:.6f}; the floor is {floor:.6f}"
    return Evidence(floor <= at_most < floor + 1e-4, computed)


def _reaches_the_links_floor(problem: Problem) -> bool:
    least = _LEAST_SEEN[problem.model.name][problem.k - 2]
    return exact_design(problem, starts=0).efficiency >= least


CLAIMS = [
    Claim(
        "efficiency-floor",
        "k + 1 runs reach efficiency_floor(k), whatever the intensity",
        over(_reaches_floor, UNIMODAL + MONOTONE, 120, k=(2, 3, 6, 10), beta1=(0.5, 30)),
        standing="proof",
    ),
    Claim(
        "efficiency-floor-sharp",
        "no higher floor holds for every intensity",
        _floor_is_sharp,
        standing="proof",
    ),
    Claim(
        "efficiency-floor-links",
        "logit, probit and cloglog stay above the limits of the atlas",
        over(
            _reaches_the_links_floor,
            list(_LEAST_SEEN),
            k=(2, 3, 4, 5, 6),
            beta0=(-10, 10),
            beta1=(5, 15),
        ),
        standing="evidence",
    ),
]
