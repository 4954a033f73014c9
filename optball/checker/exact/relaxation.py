"""The least bound for one node of the tree, over the three numbers of M₀.

A group's ceiling is the highest of a few peaks, so it has kinks in M₀. Its interval is therefore
cut into cells with one peak each, and SLSQP minimises the bound subject to each ceiling lying above
its cells' peaks. The multipliers then say how the relaxation spreads a group's runs over the peaks.

All this only proposes M₀. The bound that is returned is computed from that M₀ afresh.
"""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._support.inputs import Array
from ..peaks import global_maximum, thinned
from .bound import LevelBound, Tangent
from .branches import Group

_ROUNDS = 6
_NEAR = np.linspace(-4, 4, 33)  # further grid points, in spreads of M₀ from its mean
_FIRST_CUTS = np.array([-0.5, 0.0, 0.5])  # likewise
_AT_ENDS = 0.2 / 2.0 ** np.arange(8)  # and from each end, where a branch leaves two peaks close
_BESIDE = np.array([-1, 0, 1])
# Three levels times this matrix are 65 levels: 32 even steps to the middle one, and 32 beyond.
_ZOOM = np.maximum(1 - np.abs(np.linspace(-1, 1, 65) - _BESIDE[:, None]), 0)
_STEP = 1e-5
_STENCIL = _STEP * np.vstack([np.eye(3), -np.eye(3)])  # central differences
_REACH = 3.0  # the most that one round moves a number of M₀, which keeps it within floating point


class Relaxed(NamedTuple):
    """`spread` holds, for each group, descending levels and the real number of runs on each."""

    value: float
    reference: Array
    tangent: Tangent
    ceilings: Array
    spread: list[tuple[Array, Array]]
    error: float  # to which the bound was minimised


class _Pruned(Exception):
    """The bound is low enough, so it need not be the least."""


def relax(
    bound: LevelBound, groups: list[Group], reference: Array, enough: float, error: float
) -> Relaxed:
    """The least bound on log φ found from this M₀, or the first one below `enough`."""
    best, early = None, enough
    for _ in range(_ROUNDS):
        cells = _Cells(bound, groups, reference, early)
        reference, spread, settled = cells.minimise(error)
        value, tangent, ceilings = _evaluate(bound, groups, reference)
        found = Relaxed(value, reference, tangent, ceilings, spread, error)
        if best is None or found.value <= best.value:
            best = found
        if not spread:  # the cells stopped early; if they were wrong, they must not do so again
            early = -np.inf
        elif not best.spread:
            best = best._replace(spread=spread)
        missed = (found.value - cells.least) * bound.problem.parameters  # a peak that no cell had
        if best.value <= enough or (settled and missed < 100 * error):
            break
    assert best is not None
    return best


def _grid(bound: LevelBound, reference: Array, low: float, high: float) -> Array:
    mean, spread = reference[0], np.exp(reference[1])
    ends = [low + spread * _AT_ENDS, high - spread * _AT_ENDS]
    grid = np.concatenate([bound.problem.grid, mean + spread * _NEAR, *ends])
    inside = grid[(grid > low) & (grid < high)]
    return thinned(np.unique(np.append(inside, np.linspace(low, high, 9))))


def _evaluate(
    bound: LevelBound, groups: list[Group], reference: Array
) -> tuple[float, Tangent, Array]:
    tangent = bound.tangent(reference)

    def log_s(t: Array) -> Array:
        return bound.problem.log_intensity(t) + bound.log_shape(tangent, t)

    grids = [_grid(bound, reference, low, high) for _, low, high in groups]
    ceilings = np.array([global_maximum(log_s, grid)[0] for grid in grids])
    value = bound.value(tangent, np.array([group.runs for group in groups]), ceilings)
    return float(value), tangent, ceilings


class _Cells:
    """One round. Its variables are the change in M₀, and then in the ceilings, each scaled."""

    def __init__(
        self, bound: LevelBound, groups: list[Group], reference: Array, enough: float
    ) -> None:
        self._bound, self._origin, self._enough = bound, reference, enough
        self._units = np.array([np.exp(reference[1]), 0.5, 0.5])
        self._counts = np.array([group.runs for group in groups])
        rows = [(j, row) for j, group in enumerate(groups) for row in self._split(group)]
        self._owner = np.array([j for j, _ in rows])
        self._member = (self._owner[:, None] == np.arange(len(groups))).astype(float)
        longest = max(len(row) for _, row in rows)
        self._t = np.array([row[np.minimum(np.arange(longest), len(row) - 1)] for _, row in rows])
        self._h = bound.problem.log_intensity(self._t)
        # In these units the objective is log det, or its like, and its slope in each ceiling is 1.
        self._size = bound.problem.parameters * bound.total / bound.runs
        self._scale = bound.problem.parameters * self._counts / bound.runs
        self.least, self._best, self._at = np.inf, np.zeros(3), np.full(3, np.nan)

    def _split(self, group: Group) -> list[Array]:
        """The group's grid, cut at the valleys of s and at a few places where one may form."""
        grid = _grid(self._bound, self._origin, group.low, group.high)
        tangent = self._bound.tangent(self._origin)
        rises = np.diff(
            self._bound.problem.log_intensity(grid) + self._bound.log_shape(tangent, grid)
        )
        valleys = 1 + np.flatnonzero((rises[:-1] < 0) & (rises[1:] >= 0))
        usual = np.searchsorted(grid, self._origin[0] + self._units[0] * _FIRST_CUTS)
        if self._bound.problem.glm.kinks:  # beside a kink, an end can rise to a peak unforeseen
            usual = np.append(usual, [1, max(grid.size - 2, 0)])
        cuts = np.unique([0, grid.size // 2, grid.size - 1, *valleys[:20], *usual]).astype(int)
        cuts = cuts[cuts < grid.size]
        return [grid[first : last + 1] for first, last in pairwise(cuts)] or [grid]

    def _move_to(self, change: Array) -> None:
        """Find each cell's peak under this M₀, and its gradient, which is that at a fixed level."""
        if (change == self._at).all():
            return
        bound, self._at = self._bound, change.copy()
        self._around = bound.tangent(
            self._origin + self._units * np.vstack([change, change + _STENCIL])
        )
        self._tangent = Tangent(*(field[0] for field in self._around))
        t, rows = self._t, np.arange(len(self._t))
        values = self._h + bound.log_shape(self._tangent, t)
        for _ in range(2):  # each zoom is 32 times finer, and keeps its middle, which may be a kink
            beside = np.minimum(np.abs(values.argmax(axis=1)[:, None] + _BESIDE), t.shape[1] - 1)
            t = t[rows[:, None], beside] @ _ZOOM
            values = bound.problem.log_intensity(t) + bound.log_shape(self._tangent, t)
        top = values.argmax(axis=1)
        self._levels, self._peaks = t[rows, top], values[rows, top]
        self._slopes = _differences(bound.log_shape(self._around, self._levels[:, None]))
        value = bound.value(self._tangent, self._counts, self._ceilings())
        if value < self.least:
            self.least, self._best = float(value), change.copy()
        if value < self._enough:
            raise _Pruned

    def _ceilings(self) -> Array:
        return np.where(self._member, self._peaks[:, None], -np.inf).max(axis=0)

    def minimise(self, error: float) -> tuple[Array, list[tuple[Array, Array]], bool]:
        """The best M₀, how it spreads the runs, and whether the round converged."""
        bound, count = self._bound, self._counts.size
        spread, settled = [], False

        def objective(x: Array) -> tuple[float, Array]:
            self._move_to(x[:3])
            ceilings = base + x[3:] / self._scale
            values = bound.value(self._around, self._counts, ceilings)
            raised = bound.value(self._tangent, self._counts, ceilings + _STEP * steps)
            slopes = np.append(_differences(values), _differences(raised) / self._scale)
            return self._size * (values[0] - first), self._size * slopes

        def room(x: Array) -> Array:
            self._move_to(x[:3])
            return self._member @ (x[3:] + self._scale * base) - weights * self._peaks

        def room_slopes(x: Array) -> Array:
            self._move_to(x[:3])
            return np.hstack([-weights[:, None] * self._slopes, self._member])

        with suppress(_Pruned):
            self._move_to(np.zeros(3))
            base, first, weights = self._ceilings(), self.least, self._scale[self._owner]
            steps = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
            end = minimize(
                objective,
                np.zeros(3 + count),
                jac=True,
                method="SLSQP",
                bounds=[(-_REACH, _REACH)] * 3 + [(None, None)] * count,
                constraints={"type": "ineq", "fun": room, "jac": room_slopes},
                options={"ftol": error, "maxiter": 40},
            )
            self._move_to(end.x[:3])
            spread = [self._spread(j, end.multipliers) for j in range(count)]
            settled = end.success and np.abs(end.x[:3]).max() < 0.99 * _REACH
        return self._origin + self._units * self._best, spread, settled

    def _spread(self, group: int, multipliers: Array) -> tuple[Array, Array]:
        own = np.flatnonzero(self._owner == group)[::-1]
        shares = np.maximum(multipliers[own], 0)
        if not shares.sum() > 0:
            shares = 1.0 * (own == own[self._peaks[own].argmax()])
        used = shares > 0
        return self._levels[own[used]], self._counts[group] * shares[used] / shares.sum()


def _differences(values: Array) -> Array:
    """Derivatives from the values at a point, at its steps forwards, and at its steps back."""
    half = values.shape[-1] // 2
    return (values[..., 1 : 1 + half] - values[..., 1 + half :]) / (2 * _STEP)
