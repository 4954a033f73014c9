"""A GLM of second order and its region, as quadratics in the coded u.

A quadratic is a symmetric matrix Q, whose value is vᵀQv for v = (1, u). Every |uᵢ| is at most 1.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array
from ...models.coded.terms import TermCoding

_MOST_FACTORS = 10  # from which one slab takes minutes


def is_quadratic(coding: TermCoding) -> bool:
    """Whether the terms and the constraints are. A cut is bent by the logarithm of a factor."""
    bent = coding.region.factors.log and coding.region.constraint_count
    continuous = not coding.region.frozen.any() and coding.region.finite is None
    return coding.degree <= 2 and coding.region.k <= _MOST_FACTORS and continuous and not bent


def from_values(function: Callable[[Array], Array], k: int) -> Array:
    """Return a quadratic for each column of `function(u)`, from its values at a few points."""
    axes = np.eye(k)
    center, forwards, backwards = function(np.zeros((1, k))), function(axes), function(-axes)
    pairs = function((axes[:, None] + axes).reshape(-1, k)).reshape(k, k, -1)
    quadratics = np.empty((k + 1, k + 1, center.shape[1]))
    quadratics[0, 0] = center
    quadratics[0, 1:] = quadratics[1:, 0] = (forwards - backwards) / 4
    quadratics[1:, 1:] = (pairs - forwards[:, None] - forwards + center) / 2
    return np.moveaxis(quadratics, -1, 0)


def terms_of(coding: TermCoding, group: int) -> Array:
    return from_values(
        lambda u: coding.rows(np.column_stack([u, np.full(len(u), group)])), coding.region.k
    )


class Strips(NamedTuple):
    """The points with low ≤ normalᵀu ≤ high, for each row of `normals`. These have length 1."""

    normals: Array
    lows: Array
    highs: Array

    @classmethod
    def of(cls, coding: TermCoding) -> Strips:
        """Return the faces of a box, and the cuts. A ball's sphere is no strip."""
        count = 0 if coding.region.round else coding.region.k
        strips = cls(np.eye(coding.region.k)[:count], -np.ones(count), np.ones(count))
        if coding.region.constraint_count:
            for at_the_center, normal in zip(
                *coding.region.constraints(np.zeros(coding.region.k)), strict=True
            ):
                if length := np.linalg.norm(normal):
                    strips = strips.parted(normal / length, -at_the_center / length, coding)[0]
        return strips

    def parted(self, normal: Array, level: float, coding: TermCoding) -> tuple[Strips, Strips]:
        """Return the parts below and above a plane."""
        (same,) = np.nonzero((self.normals == normal).all(axis=1))
        if not same.size:
            reach = np.linalg.norm(normal, 2 if coding.region.round else 1)
            normals = np.vstack([self.normals, normal])
            wider = Strips(normals, np.append(self.lows, -reach), np.append(self.highs, reach))
            return wider.parted(normal, level, coding)
        lows, highs = self.lows.copy(), self.highs.copy()
        lows[same] = highs[same] = np.clip(level, lows[same], highs[same])
        return self._replace(highs=highs), self._replace(lows=lows)

    def quadratics(self) -> Array:
        """Return (normalᵀu − low)·(high − normalᵀu), which is negative just outside its strip."""
        above = np.column_stack([-self.lows, self.normals])
        below = np.column_stack([self.highs, -self.normals])
        return (above[:, :, None] * below[:, None] + below[:, :, None] * above[:, None]) / 2


def range_of(quadratic: Array, *, on_a_ball: bool) -> tuple[float, float]:
    """Return bounds on its values."""
    constant, linear, square = quadratic[0, 0], 2 * quadratic[0, 1:], quadratic[1:, 1:]
    if not on_a_ball:
        reach = np.abs(linear).sum() + np.abs(square).sum()
        return constant - reach, constant + reach
    curvatures, reach = np.linalg.eigvalsh(square), np.linalg.norm(linear)
    return constant - reach + min(curvatures[0], 0), constant + reach + max(curvatures[-1], 0)


def products(left: Array, right: Array) -> Array:
    """Return Σ leftₙ·rightₙ, as a table Q[i, j, k, l] of the coefficients of vᵢ·vⱼ·vₖ·vₗ."""
    return np.tensordot(left, right, axes=(0, 0))


def symmetrised(quartic: Array) -> Array:
    """Return the same polynomial, with each coefficient shared evenly among the orders of its
    factors.
    """
    orders = list(itertools.permutations(range(4)))
    return np.mean([quartic.transpose(order) for order in orders], axis=0)
