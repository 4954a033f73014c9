"""A bound on a Taylor model of the sensitivity s over the part of a cell that is in the region.

Most peaks lie on the boundary, where s still rises outwards. A bound on s itself over a cell that
straddles the boundary would stay too high until the cell is tiny. So the Lagrangian s − Σ μ·c is
bounded instead, for the constraints c ≤ 0 and multipliers μ ≥ 0. That is at least s inside the
region, and with the right μ it is level at the peak.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices
from ...models.coded.base import Coding
from .taylor import Taylor, pairs

_ROUNDING = 1e-12  # by which a combination of levels on a cut may seem to break it
_SWEEPS = 3  # over the multipliers; a cell starts from its parent's
FLAT = 1e-30  # the half width in a factor with levels; it is divided by, so it cannot be 0
_HUGE, _TINY = 1e100, 1e-300


class CellSet(NamedTuple):
    """Boxes in u, each in one group. The cells run along the last axis."""

    centers: Array
    half_widths: Array
    groups: Array
    multipliers: Array

    @classmethod
    def whole(cls, coding: Coding) -> CellSet:
        """Return the cube, once for each group and each combination of levels, in which it is flat.

        The sphere counts as one more constraint.
        """
        values = [np.zeros(1) if one is None else one for one in coding.region.discrete.values]
        *centers, groups = (one.ravel() for one in np.meshgrid(*values, indexing="ij"))
        half_widths = np.outer(np.where(coding.region.frozen, FLAT, 1), np.ones(groups.size))
        multipliers = np.zeros((coding.region.constraint_count + coding.region.round, groups.size))
        return cls(np.array(centers), half_widths, groups.astype(int), multipliers)

    @classmethod
    def edges(cls, coding: Coding) -> CellSet:
        """Return the edges of each cube in `whole`. An edge is flat in every factor but one."""
        cubes, (axes,) = cls.whole(coding), np.nonzero(~coding.region.frozen)
        ends = np.array(list(itertools.product((-1.0, 1.0), repeat=axes.size - 1))).T
        edges = cubes.take(np.tile(np.arange(cubes.groups.size), axes.size * ends.shape[1]))
        for part, axis in zip(np.split(np.arange(edges.groups.size), axes.size), axes, strict=True):
            others = np.ix_(axes[axes != axis], part)
            edges.centers[others] = ends.repeat(cubes.groups.size, axis=1)
            edges.half_widths[others] = FLAT
        return edges

    def take(self, index: Array | slice) -> CellSet:
        return CellSet(*(part[..., index] for part in self))

    def halved(self, axes: Indices) -> CellSet:
        """Return both halves of each cell, across its own axis."""
        step = self.half_widths * (np.arange(len(self.centers))[:, None] == axes) / 2
        lower = self._replace(centers=self.centers - step, half_widths=self.half_widths - step)
        upper = lower._replace(centers=self.centers + step)
        return CellSet(*(np.concatenate(pair, axis=-1) for pair in zip(lower, upper, strict=True)))


def _constraints(coding: Coding, u: list[Taylor]) -> list[Taylor]:
    constraints = (
        coding.region.constraint_formulas(u, Taylor.exp) if coding.region.constraint_count else []
    )
    if coding.region.round:
        constraints.append(sum((one * one for one in u[1:]), start=u[0] * u[0] - 1.0))
    return constraints


def upper_in_region(
    coding: Coding, model: Taylor, u: list[Taylor], cells: CellSet
) -> tuple[Array, Array]:
    """Return the lesser of the bounds on the model and on its Lagrangian, and the multipliers."""
    constraints = _constraints(coding, u)
    if not constraints:
        return model.upper(), cells.multipliers
    multipliers, lagrangian = _multipliers(coding, model, constraints, cells), model
    for constraint, multiplier in zip(constraints, multipliers, strict=True):
        lagrangian = lagrangian - constraint * multiplier
    if coding.region.round:
        sphere = constraints[-1]
        lagrangian = lagrangian - sphere * _tilt(lagrangian, sphere.linear, multipliers[-1])

    missed = np.any([(-constraint).upper() < -_ROUNDING for constraint in constraints], axis=0)
    uppers = np.where(missed, -np.inf, np.fmin(model.upper(), lagrangian.upper()))
    return uppers, np.where(multipliers < _HUGE, multipliers, 0)


def _multipliers(coding: Coding, model: Taylor, constraints: list[Taylor], cells: CellSet) -> Array:
    """Return those that cancel as much of the gradient as they can, by coordinate descent."""
    touched = np.array([constraint.upper() > 0 for constraint in constraints])
    normals = np.array([constraint.linear / cells.half_widths for constraint in constraints])
    multipliers = cells.multipliers * touched
    gradient = model.linear / cells.half_widths - (multipliers[:, None] * normals).sum(axis=0)

    # At a face of the cube, a gradient that points outwards needs no cancelling.
    at_a_face = (np.abs(cells.centers) + cells.half_widths >= 1) & (not coding.region.round)
    outward = np.sign(cells.centers) * at_a_face
    for _ in range(_SWEEPS if len(constraints) > 1 or at_a_face.any() else 1):
        for j, normal in enumerate(normals):
            counted = normal * (outward * gradient <= 0) * ~coding.region.frozen[:, None]
            step = (counted * gradient).sum(axis=0) / ((counted * normal).sum(axis=0) + 1e-12)
            step = np.nan_to_num(np.maximum(step, -multipliers[j])) * touched[j]
            multipliers[j] += step
            gradient = gradient - step * normal
    return multipliers


def _tilt(model: Taylor, normal: Array, multiplier: Array) -> Taylor:
    """Return a linear change in the sphere's μ that leaves the model no curvature but that along
    it.

    The sensitivity is often nearly level along the sphere, and curves sharply across it. The change
    is scaled down where it could make μ negative.
    """
    image = np.zeros_like(normal)  # 2·H·n, for the quadratic part δᵀHδ and the normal n
    for i, j, entry in zip(*pairs(len(normal)), model.quadratic, strict=True):
        image[i] += entry * normal[j]
        image[j] += entry * normal[i]
    squared_length = (normal**2).sum(axis=0) + _TINY
    across = (image * normal).sum(axis=0) / (2 * squared_length)
    change = (image - across * normal) / squared_length
    change *= np.minimum(multiplier / (np.abs(change).sum(axis=0) + _TINY), 1)
    return Taylor.affine(np.zeros_like(multiplier), change)
