"""The mean over the region of f·fᵀ, or of FᵀF if the model is no GLM. The criterion I needs it.

The mean is uniform in the factors as they enter the predictor, so on the log scale for those in
`log`, and gives every combination of the categories' levels the same weight. Numeric levels are
only where runs may go, so it is over their whole range. For a list, it is over the rows.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import numpy as np
from scipy import special

from .._support.errors import InputError
from .._support.inputs import Array
from ..models.coded.rows import RowCoding
from ..models.coded.terms import TermCoding
from ..models.parameters.formulas import Term
from ..problem.priors import sobol
from ..regions.coded.continuous import CodedRegion
from ..regions.coded.finite import Rows

_POINTS = 2**18  # for a region with constraints, whose moments are then right to about 1e-4
_FEWEST_INSIDE = 1000
_CHUNK = 2**14
_POINTS_FOR_ROWS = 2**13  # fewer, as those must be evaluated for each β


@lru_cache(maxsize=4)
def region_moments(coding: TermCoding) -> Array:
    if isinstance(coding.finite, Rows):
        parts = (coding.rows(points) for _, points in coding.finite.chunks())
        return np.asarray(sum(rows.T @ rows for rows in parts)) / coding.finite.size
    numeric = [tuple(atom for atom in term if atom <= coding.k) for term in coding.monomials]
    if coding.constraint_count:
        moments = _sampled(coding)
    else:
        mean = _on_ball(coding.turn) if coding.round else _on_cube
        moments = np.array([[mean(tuple(sorted(a + b))) for a in numeric] for b in numeric])
    # The levels are independent of the numeric factors, so their part is a factor of its own.
    atoms = np.column_stack([np.ones((coding.groups, 1 + coding.k)), coding.indicators])
    present = atoms[:, coding.atoms].prod(axis=-1)
    moments = moments * (present.T @ present) / coding.groups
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


def _sampled(coding: TermCoding) -> Array:
    total, count = np.zeros((len(coding.atoms),) * 2), 0
    for u in _uniform_points(coding, _POINTS):
        atoms = np.ones((len(u), 1 + coding.k + coding.indicators.shape[1]))
        atoms[:, 1 : 1 + coding.k] = u @ coding.turn.T
        monomials = atoms[:, coding.atoms].prod(axis=-1)
        total, count = total + monomials.T @ monomials, count + len(u)
    return total / count


class MeanInformation:
    """For any model, a function from values of β to roots K of their means K·Kᵀ of FᵀF."""

    def __init__(self, coding: RowCoding) -> None:
        self._points = uniform_sample(coding, _POINTS_FOR_ROWS)
        self._coding, self._roots = coding, dict[bytes, Array]()

    def __call__(self, betas: Array) -> Array:
        for beta in betas:
            if beta.tobytes() not in self._roots:
                rows = self._coding.rows_under(beta[None], self._points).reshape(-1, beta.size)
                triangle = np.asarray(np.linalg.qr(rows, mode="r"))
                self._roots[beta.tobytes()] = triangle.T / np.sqrt(len(self._points))
        return np.array([self._roots[beta.tobytes()] for beta in betas])


def uniform_sample(coding: CodedRegion, tries: int) -> Array:
    """Coded points, spread as this module's mean weighs the region. `tries` is a power of 2."""
    rng = np.random.default_rng(0)
    if isinstance(rows := coding.finite, Rows):
        return rows.take(rng.choice(rows.size, min(rows.size, tries), replace=False))
    if not coding.k:
        return np.arange(coding.groups, dtype=float)[:, None]
    u = np.vstack([*_uniform_points(coding, tries)])
    # Sobol's points alternate in a pattern, which the groups must not follow.
    return np.column_stack([u, rng.permutation(np.arange(len(u)) % coding.groups)])


def _uniform_points(coding: CodedRegion, count: int) -> Iterator[Array]:
    """In chunks, those of so many of Sobol's points in the ball or the cube that are inside."""
    k, inside = coding.k, 0
    mixture = coding.mixture if coding.mixture and coding.mixture.fills_its_corner else None
    for points in np.split(sobol(count, k + 1, 0), max(count // _CHUNK, 1)):
        u = 2 * points[:, :k] - 1
        if coding.round and k > 3:  # too few of the cube's points would be in the ball
            u = special.ndtri(points[:, :k])
            u *= (points[:, k] ** (1 / k) / np.linalg.norm(u, axis=1))[:, None]
        if mixture:  # the gaps between sorted uniform numbers are uniform on the simplex
            shares = np.diff(np.sort(points[:, :k]), axis=1, prepend=0)
            u = coding.shape.encode(mixture.low[:k] + mixture.spare * shares)
        u = u[coding.region.radii(coding.in_units(u)) <= 1]
        inside += len(u)
        yield u
    if inside < _FEWEST_INSIDE:
        raise InputError(
            "the region fills too little of its ellipsoid or box to average over it; "
            "give a tighter one"
        )
