"""Runs in blocks, which share a random or a fixed effect.

That effect is one more parameter. Beside a run's rows r it has a column a, the *loadings*: √λ for a
GLM, and 1 for a normal curve. With that parameter taken out, a block has the information

    Σ r·rᵀ − s·sᵀ/T,  where s = Σ a·r and T = 1/ratio + Σ a²,

by the formula of Sherman and Morrison. Fixed effects have 1/ratio = 0. They take up the intercept,
so a 1 is put in its place on the diagonal, which changes nothing about the other parameters.

Below, a *loaded* row has its loading as a last entry.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..protocols import Array, HeldProtocol, Indices, SolverFailure
from .coded_model import CodedModel

_TINY = 1e-300


def without_the_effect(rows: Array, loadings: Array, precision: Array | float) -> Array:
    """Return rows that have a block's information, given 1/ratio as the `precision`.

    Each loses γ·a·s/Σa², where (1 − γ)² = precision/T. That is the inverse root of the covariance.
    """
    loadings = loadings[..., None]
    squares = loadings.mT @ loadings + _TINY
    shrinking = 1 - np.sqrt(precision / (precision + squares))
    return rows - loadings * (shrinking * (loadings.mT @ rows) / squares)


@dataclass(frozen=True, eq=False)
class Blocking:
    """What the blocks of a problem have in common.

    Attributes:
        precision: 1/ratio.
        hard: The factors that are constant within a block.
        absorbed: The parameter whose place fixed blocks take, if any.
        shifts: Gives the direction of each β that they take up.
        by_determinant: Whether the criterion is D, for whatever the blocks leave.
    """

    precision: float
    hard: HeldProtocol
    absorbed: int | None
    shifts: Callable[[Array], Array | None]
    by_determinant: bool

    def stand_in(self, model: CodedModel) -> Array | float:
        """Return the conditioned information that is put in the intercept's place, for each β."""
        if self.absorbed is None or (shifts := self.shifts(model.betas)) is None:
            return 0.0
        directions = np.linalg.solve(model.root, shifts.T).T
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return directions[:, :, None] * directions[:, None]

    def _sums(self, model: CodedModel, parts: Array, sizes: Indices) -> Array:
        """Return s and then T for each block, from the runs' parts in them."""
        if (sizes == sizes[0]).all():
            sums = np.einsum(
                "dbgrp->dbgp", parts.reshape(*parts.shape[:2], len(sizes), sizes[0], -1)
            )
        else:
            sums = np.add.reduceat(parts, np.cumsum(sizes) - sizes, axis=2)
        sums[..., -1] += self.precision * np.exp(-model.log_scales)[:, None] + _TINY
        return sums

    def information(self, model: CodedModel, loaded: Array, sizes: Indices) -> Array:
        """Return the total of loaded[design, β, run, row], which fill blocks of these sizes."""
        sums = self._sums(model, _parts_of(loaded), sizes)
        rows = loaded.reshape(*loaded.shape[:2], -1, loaded.shape[-1])
        return (rows.mT @ rows - (sums / sums[..., -1:]).mT @ sums)[..., :-1, :-1]

    def rests(self, model: CodedModel, loaded: Array, sizes: Indices) -> Rests:
        """Return, for each run, what matters of the other runs in its block."""
        parts = _parts_of(loaded)
        rests = self._sums(model, parts, sizes).repeat(sizes, axis=2) - parts
        totals = np.maximum(rests[..., -1:], _TINY)
        # A run that is alone in a fixed block has no rest, and tells nothing.
        return Rests(np.where(totals > _TINY, rests[..., :-1] / totals, 0), totals)


def _parts_of(loaded: Array) -> Array:
    """Return each run's a·r and a², summed over its rows."""
    return np.einsum("...rp,...r->...p", loaded, loaded[..., -1])


class Rests(NamedTuple):
    """What a run adds to the rest of its block has the rows of an *innovation*.

    That rest estimates the block's effect with the precision T, at m = s/T. So the run's rows
    become r − a·m, and share an effect of that precision. One row gives (r − a·m)·√(T/(T + a²)).

    Attributes:
        means: m, as [design, β, run, parameter].
        totals: T, as [design, β, run, 1].
    """

    means: Array
    totals: Array

    def innovations(self, others: Array) -> Array:
        """Return the innovations of the loaded others[design, β, run, point, row].

        These are the rows that each of them would add to a block, in that run's place.
        """
        loadings = others[..., -1]
        rows = others[..., :-1] - loadings[..., None] * self.means[..., None, None, :]
        if others.shape[-2] > 1:
            return without_the_effect(rows, loadings, self.totals[..., None, None])
        shares = self.totals[..., None] / (self.totals[..., None] + loadings**2)
        return rows * np.sqrt(shares)[..., None]


class BlockRows:
    """One block of each size, as a single run of higher rank. Its point has their runs in turn.

    Args:
        shares: The share of all runs that the blocks of each size have.
    """

    def __init__(self, runs: CodedModel, blocking: Blocking, sizes: Indices, shares: Array) -> None:
        self._runs, self._blocking, self._sizes, self._shares = runs, blocking, sizes, shares
        self.rank = int(sizes.sum()) * runs.rank + (blocking.absorbed is not None)

    def rows_under(self, betas: Array, coded: Array) -> Array:
        points = coded.reshape(*coded.shape[:-1], self._sizes.sum(), -1)
        rows, loadings = self._runs.unconditioned(betas, points)
        rows = rows.reshape(*rows.shape[:-3], -1, rows.shape[-1])
        loadings, parts, first = loadings.reshape(rows.shape[:-1]), [], 0
        for size, share in zip(self._sizes, self._shares, strict=True):
            own = slice(first, first := first + size * self._runs.rank)
            block = without_the_effect(
                rows[..., own, :], loadings[..., own], self._blocking.precision
            )
            parts.append(np.sqrt(share / size) * block)
        if self._blocking.absorbed is not None:
            intercept = np.eye(rows.shape[-1])[self._blocking.absorbed]
            parts.append(np.broadcast_to(intercept, rows[..., :1, :].shape))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2)

    def loadings_under(self, betas: Array, coded: Array) -> Array:
        raise SolverFailure("blocks do not lie within further blocks")

    def derivatives_under(self, betas: Array, coded: Array) -> Array:
        raise SolverFailure("blocks are moved by jumps, and have no derivatives")
