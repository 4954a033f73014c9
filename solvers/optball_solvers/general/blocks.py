"""Runs of a generalized linear model in blocks, which share a random or a fixed effect.

A block's information is XᵀV⁻¹X, with V = diag(1/λ) + ratio·11ᵀ. In the rows r = √λ·f that is

    Σ r·rᵀ − s·sᵀ/(1/ratio + Σλ),  where s = Σ λ·f,

by the formula of Sherman and Morrison. Fixed effects have 1/ratio = 0. They take up the intercept,
so a 1 is put in its place on the diagonal, which changes nothing about the other parameters.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..protocols import Array, Mask, SolverFailure
from .glm import CodedGLM
from .information import CodedModel

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Blocking:
    """Each `size` consecutive runs are a block.

    Attributes:
        precision: 1/ratio.
        hard: The coordinates of a coded point that are constant within a block.
    """

    size: int
    precision: float
    hard: Mask

    def _sums(self, model: CodedModel, rows: Array) -> tuple[Array, Array, Array]:
        """√λ of each run; s of each block; and its 1/ratio + Σλ. All are in the model's scales."""
        blocks = rows.reshape(*rows.shape[:2], -1, self.size, model.size)
        # The first term is the intercept, and the conditioning is triangular.
        roots = blocks[..., 0] / model.root[0, 0]
        precisions = self.precision * np.exp(-model.log_scales)[:, None] + _TINY
        return roots, (roots[..., None, :] @ blocks)[..., 0, :], precisions + (roots**2).sum(-1)

    def information(self, model: CodedModel, rows: Array) -> Array:
        """The total of conditioned rows[design, β, run, parameter]."""
        _, sums, totals = self._sums(model, rows)
        matrices = rows.mT @ rows - (sums / totals[..., None]).mT @ sums
        if not self.precision:
            matrices[..., 0, 0] += 1
        return matrices

    def rests(self, model: CodedModel, rows: Array) -> Rests:
        """For each run, the other runs of its block."""
        roots, sums, totals = self._sums(model, rows)
        totals = np.maximum(totals[..., None] - roots**2, _TINY)[..., None]
        means = (sums[..., None, :] - roots[..., None] * rows.reshape(*roots.shape, -1)) / totals
        return Rests(
            means.reshape(rows.shape), totals.reshape(*rows.shape[:3], 1), model.root[0, 0]
        )


class Rests(NamedTuple):
    """What a point adds to the rest of a block is of rank one. Its row is the *innovation*

        (r − √λ·m)·√(T/(T + λ)),  where T = 1/ratio + Σλ and m = s/T, both of that rest.

    Attributes:
        means: m, as [design, β, run, parameter].
        totals: T, as [design, β, run, 1].
        intercept: The first entry of a conditioned row with λ = 1.
    """

    means: Array
    totals: Array
    intercept: float

    def factors(self, others: Array) -> tuple[Array, Array]:
        """√λ and T/(T + λ), for rows[design, β, run, point] to put in each run's place."""
        roots = others[..., 0] / self.intercept
        return roots, self.totals / (self.totals + roots**2)

    def innovations(self, others: Array) -> Array:
        roots, shares = self.factors(others)
        return (others - roots[..., None] * self.means[..., None, :]) * np.sqrt(shares)[..., None]


class BlockRows:
    """A block as one run of higher rank. Its point holds the coded runs side by side.

    Taking γ·√λ·s/Σλ from each row gives the information above, if (1 − γ)² = 1/(1 + ratio·Σλ).
    """

    def __init__(self, glm: CodedModel, blocking: Blocking) -> None:
        assert isinstance(glm, CodedGLM)
        self.glm, self._blocking = glm, blocking
        self.rank = blocking.size + (not blocking.precision)

    def rows_under(self, betas: Array, coded: Array) -> Array:
        size, precision = self._blocking.size, self._blocking.precision
        terms = self.glm.terms.rows(coded.reshape(*coded.shape[:-1], size, -1))
        intensities = np.exp(self.glm.intensity.log(np.tensordot(betas, terms, (1, -1))))[..., None]
        totals = intensities.sum(axis=-2, keepdims=True) + _TINY
        shrinking = 1 - np.sqrt(precision / (precision + totals))
        rows = np.sqrt(intensities / size) * (terms - shrinking * (intensities.mT @ terms) / totals)
        if precision:
            return rows
        intercept = np.broadcast_to(np.eye(1, rows.shape[-1]), rows[..., :1, :].shape)
        return np.concatenate([rows, intercept], axis=-2)

    def derivatives_under(self, betas: Array, coded: Array) -> Array:
        raise SolverFailure("blocks are moved by jumps, and have no derivatives")
