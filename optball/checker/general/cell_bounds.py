"""A bound on the sensitivity of a generalized linear model over one cell, from a Taylor model."""

from __future__ import annotations

import math

import numpy as np

from ..._support.inputs import Array, Indices
from ...models.coded.terms import TermCoding
from .envelopes import Envelopes
from .lagrangian import CellSet, upper_in_region
from .sensitivity import GLMSensitivity
from .taylor import Taylor

_PREDICTOR_SCALE = 4  # the distance in z over which λ changes thoroughly


def term_models(coding: TermCoding, cells: CellSet) -> tuple[list[Taylor], Taylor]:
    """Return Taylor models of each u, and of the coded terms."""
    k = coding.region.k
    u = Taylor.affine(cells.centers, np.eye(k)[..., None] * cells.half_widths)
    atoms = coding.atoms_at(np.vstack([cells.centers, cells.groups]).T).T
    gradients = np.zeros((k, *atoms.shape))
    gradients[:, 1 : 1 + k] = coding.turn @ u.linear
    first, *others = (Taylor.affine(atoms[place], gradients[:, place]) for place in coding.atoms.T)
    monomials = math.prod(others, start=first)
    terms = monomials if coding.mix is None else monomials.mapped(coding.mix)
    return [u[j] for j in range(k)], terms


class CellBounds:
    def __init__(self, sensitivity: GLMSensitivity) -> None:
        self._sensitivity, self._coding = sensitivity, sensitivity.coding
        # No coded factor passes 1 in the region, so that bounds the predictor there.
        middle, others = self._coding.monomial_betas(sensitivity.betas)
        reach = np.abs(others).sum(axis=1)
        self._range = (middle - reach).min(), (middle + reach).max()
        self._envelopes = Envelopes(sensitivity.model, *self._range)

    def of(self, cells: CellSet) -> tuple[Array, Indices, Array]:
        """Return each cell's upper bound, −∞ outside the region; the axis to halve; the
        multipliers.
        """
        u, terms = term_models(self._coding, cells)
        z = terms.mapped(self._sensitivity.betas)
        with np.errstate(over="ignore", invalid="ignore"):  # a cell with no bound is just halved
            squares = terms.mapped(self._sensitivity.halves).squared_length()
            model = (self._intensity(z) * squares).summed()
            uppers, multipliers = upper_in_region(self._coding, model, u, cells)
        # The longest side is halved. The predictor counts, as λ varies on a scale of its own.
        scales = _PREDICTOR_SCALE * self._sensitivity.model.scale(z.value)
        sides = cells.half_widths + np.abs(z.linear / scales).max(axis=1)
        uppers = np.nan_to_num(uppers, nan=np.inf, posinf=np.inf, neginf=-np.inf)
        return uppers, sides.argmax(axis=0), multipliers

    def _intensity(self, z: Taylor) -> Taylor:
        """Return a model that is nowhere below λ(z) in the region: Taylor's, or else a constant."""
        glm, scaled, radius = self._sensitivity.model, self._sensitivity.scaled, sum(z.sizes)
        log_ceiling, log_third, kinked = self._envelopes.logs(z.value - radius, z.value + radius)
        center = np.clip(z.value, *self._range)
        value, log_derivative = scaled(glm.log(center)), glm.slope(center)
        second = value * (glm.curvature(center) + log_derivative**2)
        smooth = z.through(value, value * log_derivative, second, scaled(log_third))

        ceiling = scaled(log_ceiling)
        usable = (smooth.remainder < ceiling / 2) & ~kinked & (center == z.value)
        others = (smooth.linear, smooth.quadratic, smooth.remainder)
        constant = np.where(usable, smooth.value, ceiling)
        return Taylor(constant, *(np.where(usable, part, 0) for part in others))
