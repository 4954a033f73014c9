"""The mean over the region of f·fᵀ, or of FᵀF if the model is no GLM. The criterion I needs it.

The mean is uniform in the factors as they enter the predictor, so on the log scale for those in
`log`, and gives every combination of the categories' levels the same weight. Numeric levels are
only where runs may go, so it is over their whole range. For a list, it is over the rows.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from .._support.inputs import Array
from ..models.coded.rows import RowCoding
from ..models.coded.terms import TermCoding
from ..models.parameters.formulas import Term

_POINTS = 2**18  # for a region with constraints, whose moments are then right to about 1e-4
_POINTS_FOR_ROWS = 2**13  # fewer, as those must be evaluated for each β


@lru_cache(maxsize=4)
def region_moments(coding: TermCoding) -> Array:
    if coding.region.is_a_list and coding.region.finite is not None:
        parts = (coding.rows(points) for _, points in coding.region.finite.chunks())
        return np.asarray(sum(rows.T @ rows for rows in parts)) / coding.region.finite.size
    numeric = [tuple(atom for atom in term if atom <= coding.region.k) for term in coding.monomials]
    if coding.region.constraint_count:
        moments = _sampled(coding)
    else:
        mean = _on_ball(coding.turn) if coding.region.round else _on_cube
        moments = np.array([[mean(tuple(sorted(a + b))) for a in numeric] for b in numeric])
    # The levels are independent of the numeric factors, so their part is a factor of its own.
    atoms = np.column_stack(
        [np.ones((coding.region.groups, 1 + coding.region.k)), coding.indicators]
    )
    present = atoms[:, coding.atoms].prod(axis=-1)
    moments = moments * (present.T @ present) / coding.region.groups
    return moments if coding.mix is None else coding.mix @ moments @ coding.mix.T


def _on_cube(atoms: Term) -> float:
    return math.prod(0 if power % 2 else 1 / (power + 1) for power in Counter(atoms).values())


def _on_ball(turn: Array) -> Callable[[Term], float]:
    """Return Isserlis' sum over pairings, as for a normal vector, with the ball's radial factor."""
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


def _sampled(coding: TermCoding) -> Array:
    total, count = np.zeros((len(coding.atoms),) * 2), 0
    for u in coding.region.uniform_in_chunks(_POINTS):
        atoms = np.ones((len(u), 1 + coding.region.k + coding.indicators.shape[1]))
        atoms[:, 1 : 1 + coding.region.k] = u @ coding.turn.T
        monomials = atoms[:, coding.atoms].prod(axis=-1)
        total, count = total + monomials.T @ monomials, count + len(u)
    return total / count


class MeanInformation:
    """For any model, a function from values of β to roots K of their means K·Kᵀ of FᵀF."""

    def __init__(self, coding: RowCoding) -> None:
        self._points = coding.region.uniform(_POINTS_FOR_ROWS)
        self._coding, self._roots = coding, dict[bytes, Array]()

    def __call__(self, betas: Array) -> Array:
        for beta in betas:
            if beta.tobytes() not in self._roots:
                rows = self._coding.rows_under(beta[None], self._points).reshape(-1, beta.size)
                triangle = np.asarray(np.linalg.qr(rows, mode="r"))
                self._roots[beta.tobytes()] = triangle.T / np.sqrt(len(self._points))
        return np.array([self._roots[beta.tobytes()] for beta in betas])
