"""A bound on the sensitivity of a model with equations over one cell, from its enclosed rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices
from ...algebra.expressions import NEARLY_ZERO
from ...models.coded.formula import FormulaCoding
from .enclosures import ENCLOSURES, Enclosed
from .lagrangian import FLAT, CellSet, upper_in_region
from .sensitivity import SensitivityFunction
from .taylor import Taylor, pairs

_FLOATS = 10_000  # in one array of an enclosure, which then stays in the cache


class Boxes(NamedTuple):
    """Cells by their ends, as [factor, cell], with the factors in `log` on their log scale.

    They are not in coded form, which could not tell a dose of 1e-20 from 0. With a Hill exponent of
    0.3, the sensitivity can.
    """

    low: Array
    high: Array
    groups: Indices

    def take(self, index: Array | slice) -> Boxes:
        return Boxes(*(part[..., index] for part in self))


def upper_bounds(sensitivity: SensitivityFunction, boxes: Boxes) -> Array:
    """Return each cell's bound: −∞ if it misses the region, and ∞ if none was found."""
    count = boxes.groups.size
    step = max(1, _FLOATS // len(sensitivity.betas))
    with np.errstate(all="ignore"):
        parts = [
            _bounds(sensitivity, boxes.take(slice(i, i + step))) for i in range(0, count, step)
        ]
    return np.nan_to_num(np.concatenate(parts), nan=np.inf, posinf=np.inf, neginf=-np.inf)


def _bounds(sensitivity: SensitivityFunction, boxes: Boxes) -> Array:
    coding, shape = sensitivity.coding, sensitivity.region.shape
    assert isinstance(coding, FormulaCoding)
    rows = _rows(coding, sensitivity.betas, boxes)
    # H·Fᵀ for each β and row. The sensitivity is the sum of the squares of all their entries.
    halves = sensitivity.halves[:, None]
    images = [halves @ part for part in (rows.value, rows.linear, rows.quadratic)]
    images.append(np.abs(halves) @ rows.remainder)
    flat = (part.reshape(*part.shape[:-4], -1, boxes.groups.size) for part in images)
    model = Taylor(*flat).squared_length()
    if not coding.region.constraint_count and not coding.region.round:
        return model.upper()

    offsets = (boxes.low + boxes.high) / 2 - shape.center[:, None]
    half_widths = np.maximum((boxes.high - boxes.low) / 2, FLAT * shape.half_widths[:, None])
    to_u = np.linalg.inv(shape.encode_slopes(np.eye(coding.region.k)))
    u = [Taylor.affine(row @ offsets, row[:, None] * half_widths) for row in to_u]
    units = shape.half_widths[:, None]
    multipliers = np.zeros(
        (coding.region.constraint_count + coding.region.round, boxes.groups.size)
    )
    cells = CellSet(offsets / units, half_widths / units, boxes.groups, multipliers)
    return upper_in_region(coding, model, u, cells)[0]


def _rows(coding: FormulaCoding, betas: Array, boxes: Boxes) -> Taylor:
    """Return Taylor models of F, as [β, row, parameter, cell]."""
    k, size = coding.region.k, (len(betas), boxes.groups.size)
    low = np.where(boxes.low == 0, NEARLY_ZERO, boxes.low)
    high = np.maximum(boxes.high, low)
    low, high = (np.broadcast_to(end[:, None], (k, *size)) for end in (low, high))
    x = [low[j] if coding.region.frozen[j] else Enclosed.of_factor(j, low, high) for j in range(k)]
    x = [ENCLOSURES["exp"](x[j]) if coding.region.logged[j] else x[j] for j in range(k)]
    x = coding.region.completed_formulas(x, ENCLOSURES["add"], ENCLOSURES["negate"])
    inputs = coding.equations.arguments(x, list(coding.region.levels[boxes.groups].T))
    parameters = betas[0] if len(betas) == 1 else betas.T[..., None]  # numbers are quicker
    entries = coding.equations.row_program([*parameters, *inputs], ENCLOSURES)

    shape = (size[0], coding.rank, betas.shape[1], size[1])
    first_axes = (), (k,), (pairs(k)[0].size,), ()
    parts = [np.zeros((*first, *shape)) for first in first_axes]
    for (row, column), entry in zip(np.ndindex(shape[1:3]), entries, strict=True):
        model = entry.best_model().parts if isinstance(entry, Enclosed) else (entry,)
        for whole, part in zip(parts, model, strict=False):
            whole[..., row, column, :] = part
    return Taylor(*parts)
