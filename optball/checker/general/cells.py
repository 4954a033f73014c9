"""An upper bound on the sensitivity over the whole region, by branch and bound on cells.

A cell is dropped if it misses the region, or if its Taylor model stays below the highest peak
known. Any other is halved. Most peaks lie on the boundary, where the sensitivity s still rises
outwards. There the model bounds s − Σ μ·wall, with μ ≥ 0: that is at least s inside the region, and
with the right μ it is level at the peak.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices
from ...problem.coding import Coding
from .envelopes import Envelopes
from .search import Peak, climbed
from .surface import Surface
from .taylor import Taylor, pairs

_FLOATS = 200_000  # in one working array, which then stays in the cache
_SWEEPS = 3  # over the multipliers; a cell starts from its parent's
_PROBES = 16  # the highest cells are probed for a peak that the search missed
_AHEAD = 8  # while the cells multiply, so many times their number must fit into the effort left
_GROWTH = 14  # cells for each parameter are about this to the power k, and seldom far fewer


class CellSet(NamedTuple):
    """The cells run along the last axis."""

    centers: Array
    halves: Array
    groups: Array
    multipliers: Array

    def take(self, index: Array | slice) -> "CellSet":
        return CellSet(*(part[..., index] for part in self))

    def halved(self, axes: Indices) -> "CellSet":
        step = self.halves * (np.arange(len(self.halves))[:, None] == axes) / 2
        sides = [
            self._replace(centers=self.centers + s, halves=self.halves - step)
            for s in (-step, step)
        ]
        return CellSet(*(np.concatenate(parts, axis=-1) for parts in zip(*sides, strict=True)))


def cell_work(coding: Coding, betas: int) -> int:
    """Numbers computed for one cell, roughly."""
    size, coefficients = len(coding.counts), 2 + coding.k + pairs(coding.k)[0].size
    return coefficients * (betas * (size + 12) + 4 * size + 6 * coding.constraint_count + 20)


def worth_trying(coding: Coding, betas: int, effort: float) -> bool:
    """Whether the cells to be expected fit into this effort."""
    curved = coding.atoms.shape[1] > 1 or coding.round
    cells = len(coding.counts) * coding.groups * (_GROWTH if curved else _GROWTH / 2.5) ** coding.k
    return cells * cell_work(coding, betas) < 2 * effort


def bounded(
    surface: Surface, peak: Peak, floor: float, gap: float, effort: float
) -> tuple[Peak, float | None]:
    """The highest peak, and a bound at most `gap` above it or at `floor`; None if it costs more."""
    coding, k = surface.coding, surface.coding.k
    bounds, groups = _Bounds(surface), np.arange(coding.groups)
    walls = coding.constraint_count + coding.round
    cells = CellSet(
        np.zeros((k, groups.size)),
        np.ones((k, groups.size)),
        groups,
        np.zeros((walls, groups.size)),
    )
    for axis in range(2 * k if k < 5 else k):
        cells = cells.halved(np.array(axis % k))
    work, upper = cell_work(coding, len(surface.betas)), peak.value
    size, before = max(8, 4 * _FLOATS // work), 0
    while cells.groups.size:
        if (_AHEAD if cells.groups.size > 1.2 * before else 1) * cells.groups.size * work > effort:
            return peak, None
        effort, before = effort - max(cells.groups.size, size) * work, cells.groups.size
        parts = [
            bounds.of(cells.take(slice(i, i + size))) for i in range(0, cells.groups.size, size)
        ]
        uppers, axes, multipliers = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        top = cells.take(np.argsort(-uppers)[:_PROBES])
        probes = coding.inside(np.vstack([top.centers, top.groups]).T)
        if (values := surface(probes)).max() > peak.value * (1 + gap / 4):
            peak = climbed(surface, probes[np.argsort(-values)[:3]])
        open_ = ~(uppers <= max(peak.value * (1 + gap), floor))
        upper = max(upper, uppers[~open_].max(initial=0))
        cells = cells._replace(multipliers=multipliers).take(open_).halved(axes[open_])
    return peak, max(upper, peak.value)


def rows_model(coding: Coding, cells: CellSet) -> tuple[list[Taylor], Taylor]:
    """Models of each u, and of the coded terms."""
    k = coding.k
    u = Taylor.affine(cells.centers, np.eye(k)[..., None] * cells.halves)
    values = coding.atoms_at(np.vstack([cells.centers, cells.groups]).T).T
    linear = np.zeros((k, *values.shape))
    linear[:, 1 : 1 + k] = coding.turn @ u.linear
    first, *others = (Taylor.affine(values[slot], linear[:, slot]) for slot in coding.atoms.T)
    rows = math.prod(others, start=first)
    return [u[j] for j in range(k)], rows if coding.mix is None else rows.mapped(coding.mix)


def _tilt(model: Taylor, normal: Array, multiplier: Array) -> Taylor:
    """A linear change in μ that leaves the model no curvature but that along the wall.

    The sensitivity is often nearly level along the sphere, and bends sharply across it. The change
    is scaled down where it could make μ negative.
    """
    i, j = pairs(len(normal))
    pull = np.zeros_like(normal)  # 2·H·n, for the quadratic part δᵀHδ
    for a, b, entry in zip(i, j, model.quadratic, strict=True):
        pull[a] += entry * normal[b]
        pull[b] += entry * normal[a]
    length = (normal**2).sum(axis=0) + 1e-300
    change = (pull - normal * (pull * normal).sum(axis=0) / (2 * length)) / length
    change *= np.minimum(multiplier / (np.abs(change).sum(axis=0) + 1e-300), 1)
    return Taylor.affine(np.zeros_like(multiplier), -change)


class _Bounds:
    def __init__(self, surface: Surface) -> None:
        self._surface, self._coding = surface, surface.coding
        coding = surface.coding
        # No coded factor passes 1 in the region, so that bounds the predictor there.
        weights = surface.betas if coding.mix is None else surface.betas @ coding.mix
        reach = np.abs(weights[:, 1:]).sum(axis=1)
        self._range = (weights[:, 0] - reach).min(), (weights[:, 0] + reach).max()
        self._envelopes = Envelopes(surface.model, *self._range)

    def of(self, cells: CellSet) -> tuple[Array, Indices, Array]:
        """Each cell's upper bound, −∞ outside the region; the axis to halve; the multipliers."""
        u, rows = rows_model(self._coding, cells)
        z = rows.mapped(self._surface.betas)
        with np.errstate(over="ignore", invalid="ignore"):  # a cell with no bound is just halved
            forms = rows.mapped(self._surface.halves).squared_length()
            sensitivity = (self._intensity(z) * forms).summed()
            uppers, multipliers = self._on_region(sensitivity, self._walls(u), cells)
        # The predictor counts, as λ varies on a scale of its own.
        axes = (cells.halves + np.abs(z.linear).max(axis=1) / 4).argmax(axis=0)
        return np.nan_to_num(uppers, nan=np.inf, posinf=np.inf, neginf=-np.inf), axes, multipliers

    def _intensity(self, z: Taylor) -> Taylor:
        """A model that is nowhere below λ(z) in the region."""
        model, scaled, radius = self._surface.model, self._surface.scaled, sum(z.sizes)
        ceiling, third, kinked = self._envelopes.logs(z.value - radius, z.value + radius)
        at = np.clip(z.value, *self._range)
        value, slope = scaled(model.log(at)), model.slope(at)
        bend = value * (model.curvature(at) + slope**2)
        smooth, ceiling = z.through(value, value * slope, bend, scaled(third)), scaled(ceiling)
        usable = (smooth.rest < ceiling / 2) & ~kinked & (at == z.value)
        return Taylor(
            np.where(usable, smooth.value, ceiling),
            *(np.where(usable, part, 0) for part in (smooth.linear, smooth.quadratic, smooth.rest)),
        )

    def _walls(self, u: list[Taylor]) -> list[Taylor]:
        walls = (
            self._coding.constraint_formulas(u, Taylor.exp) if self._coding.constraint_count else []
        )
        if self._coding.round:
            walls.append(sum((one * one for one in u[1:]), start=u[0] * u[0] + -1.0))
        return walls

    def _on_region(self, model: Taylor, walls: list[Taylor], cells: CellSet) -> tuple[Array, Array]:
        """The multipliers cancel as much of the slope as they can, by coordinate descent."""
        plain, multipliers = model.upper(), cells.multipliers.copy()
        if not walls:
            return plain, multipliers
        multipliers *= [wall.upper() > 0 for wall in walls]
        crossed = [
            (j, wall.upper() > 0, wall.linear / cells.halves) for j, wall in enumerate(walls)
        ]
        slopes = model.linear / cells.halves - sum(multipliers[j] * n for j, _, n in crossed)
        # At a face of the cube, a slope that points outwards needs no cancelling.
        outward = np.sign(cells.centers) * (np.abs(cells.centers) + cells.halves >= 1)
        outward *= not self._coding.round
        for j, touched, normals in crossed * (_SWEEPS if len(walls) > 1 or outward.any() else 1):
            counted = normals * (outward * slopes <= 0)
            step = (counted * slopes).sum(axis=0) / ((counted * normals).sum(axis=0) + 1e-12)
            step = np.nan_to_num(np.maximum(step, -multipliers[j])) * touched
            multipliers[j] += step
            slopes = slopes - step * normals
        for wall, multiplier in zip(walls, multipliers, strict=True):
            model = model + wall * -multiplier
        if self._coding.round:
            model = model + walls[-1] * _tilt(model, walls[-1].linear, multipliers[-1])
        missed = np.any([(wall * -1.0).upper() < 0 for wall in walls], axis=0)
        kept = np.where(multipliers < 1e100, multipliers, 0)
        return np.where(missed, -np.inf, np.fmin(plain, model.upper())), kept
