"""A floor under the efficiency of k + 1 runs: the bound that the paper asks for."""

from __future__ import annotations

import math

from scipy.optimize import brentq

from .._support import limits
from .._support.inputs import whole_number
from ..problem.problem import Problem
from ..solve.exact import exact_design
from .claims import Claim, over
from .theorems import MONOTONE, UNIMODAL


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

    def psi(d: float) -> float:
        return _g(d) + _g(k - 1 - d)

    def above_chord(d: float) -> float:
        return math.log1p(1 / d) - math.log1p(1 / (k - 1 - d)) - chord

    # The loss is greatest where ψ stands highest above its chord from 0 to 1.
    chord = psi(1) - psi(0)
    worst = brentq(above_chord, 0.01, 0.99, xtol=1e-15)
    return math.exp(-(psi(worst) - psi(0) - chord * worst) / (k + 1))


def _g(d: float) -> float:
    """(1 + d)·log(1 + d) − d·log d, without its cancellation."""
    return math.log1p(d) + d * math.log1p(1 / d) if d else 0.0


def _reaches_floor(problem: Problem) -> bool:
    return exact_design(problem, method="two-orbit").efficiency >= efficiency_floor(problem.k)


CLAIMS = [
    Claim(
        "efficiency-floor",
        "(optball's floor under the efficiency of k + 1 runs)",
        over(_reaches_floor, UNIMODAL + MONOTONE, 120, k=(2, 3, 6, 10), beta1=(0.5, 30)),
    )
]
