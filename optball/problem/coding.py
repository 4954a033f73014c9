"""The coordinates in which the general engine works, whatever the user's units.

A *coded point* is (u, group). The vector u lies in the unit ball or the cube, and `group` numbers
a combination of the categories' levels. What else bounds the region is a set of *walls*, functions
of u that must not be positive.

The terms are taken in coded factors. Their span is that of the user's terms, so

    f(x) = to_user · rows(u, group)

for a constant matrix. Where x² is a term and x is not, the coded term keeps the part of x that
shifting the factor gives it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import linalg

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, Indices
from ..regions.base import Region, Shape
from ..regions.box import Box
from . import faces
from .formula_grammar import Term
from .terms import Terms, padded

_ON_THE_SPHERE = 0.6  # the share of a sample; most points of optimal designs lie there
_AT_A_LIMIT = 0.55  # likewise, the chance that a factor of a box is at one


class Coding:
    """For some terms on some region."""

    mirror: Array | None = None  # see `OrbitCoding`

    def __init__(self, terms: Terms, region: Region) -> None:
        limits.at_most(len(terms), limits.PARAMETERS, "parameters for the general engine")
        self.terms, self.region, self.k = terms, region, region.k
        self.counts = np.ones(len(terms))  # the parameters that each row stands for
        factors, whole = terms.factors, region.whole
        # On a log scale an ellipsoid is one no more; it becomes a wall inside its box.
        self.shell = whole if factors.log and whole.round and self.k > 1 else None
        self.shape: Shape = Box(*map(factors.scaled, whole.bounds)) if factors.log else whole
        self.round = self.shape.round
        self._levels = np.array(list(itertools.product(*map(range, factors.sizes))), dtype=int)
        self.indicators = factors.indicators(self._levels)
        self.groups = len(self._levels)

        # A coded factor is (x − centre)/half width. On a rotated ellipsoid that mixes the u.
        # First-order terms are taken in u itself, as the paper's problem takes them.
        steps = self.shape.encode_slopes(np.eye(self.k))
        scales = steps if terms.is_first_order else np.diag(self.shape.half_widths)
        self.turn = np.linalg.solve(scales, steps)
        units = factors.atom_scales
        self.monomials, expansion = _expanded(
            terms, units * self.shape.center, units[:, None] * scales
        )
        self.atoms = padded(self.monomials)
        self.to_user, self.mix = _factored(expansion)
        self.log_det_to_user = 2 * _log_det(self.to_user)
        self._slots = np.eye(1 + self.k + self.indicators.shape[1])[self.atoms.T, 1 : 1 + self.k]
        self._slots = self._slots @ self.turn

        rows, bounds = region.cuts
        lengths = np.linalg.norm(whole.encode_slopes(rows), axis=1)
        self.cuts = rows / lengths[:, None], bounds / lengths
        self.constraint_count = len(rows) + (self.shell is not None)

    def encode(self, points: Array) -> Array:
        """From the user's points to coded ones."""
        factors = self.terms.factors
        places = np.cumprod([1, *factors.sizes[::-1]])[-2::-1]
        group = factors.levels(points) @ places
        u = self.shape.encode(factors.scaled(points[..., : self.k]))
        return np.concatenate([u, group[..., None]], axis=-1)

    def decode(self, coded: Array) -> Array:
        """The inverse of `encode`. A point at a factor's limit gets that limit exactly."""
        x, (low, high) = self.in_units(coded[..., : self.k]), self.region.whole.bounds
        if not self.round:
            x = np.where(coded[..., :-1] >= 1, high, np.where(coded[..., :-1] <= -1, low, x))
        return np.concatenate([self.region.drawn_in(x), self._levels[_groups(coded)]], axis=-1)

    @property
    def center(self) -> Array:
        """The region's centre, as a u."""
        return self.shape.encode(self.terms.factors.scaled(self.region.center))

    def in_units(self, u: Array) -> Array:
        """The numeric factors at u."""
        x, logged = self.shape.decode(u), self.terms.factors.logged
        return np.where(logged, np.exp(np.where(logged, x, 0)), x) if logged.any() else x

    def betas(self, betas: Array) -> Array:
        """The coefficients of `rows` that give the same predictors."""
        return betas @ self.to_user

    def rows(self, coded: Array) -> Array:
        """The coded terms."""
        return self.rows_and_pullback(coded)[0]

    def rows_and_pullback(self, coded: Array) -> tuple[Array, Callable[[Array], Array]]:
        """With the function that turns a gradient in the rows into one in u."""
        atoms = self.atoms_at(coded)
        parts = [atoms.take(slot, axis=-1) for slot in self.atoms.T]
        monomials = math.prod(parts[1:], start=parts[0])

        def pullback(gradient: Array) -> Array:
            gradient = gradient if self.mix is None else gradient @ self.mix
            by_u = np.zeros((*coded.shape[:-1], self.k))
            for j, slot in enumerate(self._slots):  # the product rule
                by_u += math.prod(parts[:j] + parts[j + 1 :], start=gradient) @ slot
            return by_u

        return monomials if self.mix is None else monomials @ self.mix.T, pullback

    def atoms_at(self, coded: Array) -> Array:
        atoms = np.ones((*coded.shape[:-1], 1 + self.k + self.indicators.shape[1]))
        atoms[..., 1 : 1 + self.k] = coded[..., : self.k] @ self.turn.T
        if self.groups > 1:
            atoms[..., 1 + self.k :] = self.indicators[_groups(coded)]
        return atoms

    def walls(self, u: Array) -> tuple[Array, Array]:
        """Their values, which are about coded distances, and their gradients in u."""
        x, (rows, bounds) = self.in_units(u), self.cuts
        values, by_x = x @ rows.T - bounds, np.broadcast_to(rows, (*u.shape[:-1], *rows.shape))
        if self.shell is not None:
            y = self.shell.encode(x)
            outward = y @ self.shell.encode(self.shell.center + np.eye(self.k)).T
            values = np.concatenate([values, (np.vecdot(y, y)[..., None] - 1) / 2], axis=-1)
            by_x = np.concatenate([by_x, outward[..., None, :]], axis=-2)
        by_scaled = by_x * np.where(self.terms.factors.logged, x, 1)[..., None, :]
        return values, self.shape.encode_slopes(by_scaled)

    def formulas(self, u: list[Any], group: int, functions: ModuleType) -> tuple[Array, list[Any]]:
        """The rows and the walls at one point, whose u may be any objects with arithmetic."""
        atoms = [1.0, *(_combined(row, u) for row in self.turn), *self.indicators[group].tolist()]
        rows = [math.prod(atoms[atom] for atom in term) for term in self.monomials]
        if self.mix is not None:
            rows = [_combined(row, rows) for row in self.mix]
        return np.fromiter(rows, dtype=object), self.constraint_formulas(u, functions.exp)

    def unit_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """`in_units`, for such objects."""
        steps, logged = self.shape.encode_slopes(np.eye(self.k)), self.terms.factors.logged
        x = [_combined(row, u) + float(c) for row, c in zip(steps, self.shape.center, strict=True)]
        return [exp(one) if log else one for one, log in zip(x, logged, strict=True)]

    def constraint_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """`walls`, likewise."""
        x = self.unit_formulas(u, exp)
        walls = [_combined(row, x) + -float(bound) for row, bound in zip(*self.cuts, strict=True)]
        if self.shell is not None:
            center = self.shell.center
            offsets = [one + -float(c) for one, c in zip(x, center, strict=True)]
            y = [_combined(row, offsets) for row in self.shell.encode(center + np.eye(self.k)).T]
            walls.append(_combined(np.full(self.k, 0.5), [one * one for one in y]) + -0.5)
        return walls

    def inside(self, coded: Array) -> Array:
        """The points, with any that lie outside the region moved onto its boundary."""
        u = coded[..., : self.k]
        if self.round:
            u = u / np.maximum(np.sqrt(np.vecdot(u, u)), 1)[..., None]
        u = np.clip(u, -1, 1)
        if self.constraint_count:
            x = self.in_units(u)
            moved = self.shape.encode(self.terms.factors.scaled(self.region.drawn_in(x)))
            u = np.where(self.region.radii(x)[..., None] > 1 + 1e-15, np.clip(moved, -1, 1), u)
        return np.concatenate([u, coded[..., self.k :]], axis=-1)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Random coded points of every group, many of them on the boundary."""
        if self.round:
            u = rng.standard_normal((count, self.k))
            radii = np.minimum(rng.random(count) / (1 - _ON_THE_SPHERE if self.k > 1 else 0.9), 1)
            u *= (radii ** (1 / min(self.k, 2)) / np.linalg.norm(u, axis=1))[:, None]
        else:
            u = rng.uniform(-1, 1, (count, self.k)) / (1 - (_AT_A_LIMIT if self.k > 1 else 0.1))
        coded = self.inside(np.column_stack([u, np.arange(count) % self.groups]))
        if (
            self.constraint_count
        ):  # walls may leave little of the sample inside, so move some of it in
            depth = np.maximum(rng.uniform(-3, 1, (count, 1)), 0)
            coded[:, : self.k] += depth * (self.center - coded[:, : self.k])
            coded = self.inside(coded)
        return coded

    def best_of_faces(
        self, height: Callable[[Array], Array], cost: int, rng: np.random.Generator
    ) -> Array:
        """High coded points, each on another face of a box. `cost` counts the values of β."""
        if self.round or self.k <= faces.FEW_FACTORS:
            return np.empty((0, self.k + 1))
        size = faces.Size(self.k, self.groups, len(self.counts), cost)
        return faces.highest(height, self.inside, size, rng)

    @cached_property
    def survey(self) -> Array:
        """A fixed sample, large enough to tell the terms apart."""
        count = 600 + 4 * len(self.counts) + 10 * self.groups
        return self.sample(count, np.random.default_rng(0))

    def require_distinct_terms(self) -> None:
        rows = self.rows(self.survey)
        pivots = np.abs(linalg.qr(rows / np.abs(rows).max(axis=0), mode="r")[0].diagonal())
        if (weak := pivots < 1e-10 * math.sqrt(len(rows))).any():
            raise InputError(
                f"the region cannot tell the term {self.terms.names[weak.argmax()]} apart from "
                "those before it; leave one of them out"
            )


def _combined(coefficients: Array, values: list[Any]) -> Any:
    first, *rest = (v * c for c, v in zip(coefficients.tolist(), values, strict=True) if c)
    return sum(rest, start=first)


def _groups(coded: Array) -> Indices:
    return coded[..., -1].astype(int)


def _expanded(terms: Terms, center: Array, scales: Array) -> tuple[list[Term], Array]:
    """The monomials in coded factors, the terms' own first, and each term as a sum of them."""
    k, places = center.size, {term: j for j, term in enumerate(terms.products)}
    entries = []
    for i, term in enumerate(terms.products):
        # Each numeric atom is its centre plus multiples of coded ones. Multiply that out.
        sums = [
            [(0, center[atom - 1]), *enumerate(scales[atom - 1], 1)] if atom <= k else [(atom, 1.0)]
            for atom in term
        ]
        for chosen in itertools.product(*([one for one in parts if one[1]] for parts in sums)):
            monomial = tuple(sorted(atom for atom, _ in chosen if atom))
            coefficient = math.prod(factor for _, factor in chosen)
            entries.append((i, places.setdefault(monomial, len(places)), coefficient))
    expansion = np.zeros((len(terms), len(places)))
    for i, j, coefficient in entries:
        expansion[i, j] += coefficient
    if not np.isfinite(expansion).all() or not expansion.any(axis=1).all():
        raise InputError("the terms pass the range of floating point; rescale the factors")
    return list(places), expansion


def _factored(expansion: Array) -> tuple[Array, Array | None]:
    """`to_user`, and the matrix that mixes the monomials into rows; None if they are the rows."""
    size = len(expansion)
    if expansion.shape[1] == size:
        return expansion, None
    mix = solve_scaled(expansion[:, :size], expansion)
    lengths = np.linalg.norm(mix, axis=1)
    return expansion[:, :size] * lengths, mix / lengths[:, None]


def solve_scaled(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right, for a matrix whose rows are in very different units."""
    scales = np.abs(matrix).max(axis=1, keepdims=True)
    return linalg.lu_solve(linalg.lu_factor(matrix / scales), right / scales)


def _log_det(matrix: Array) -> float:
    scales = np.abs(matrix).max(axis=1)
    return float(np.linalg.slogdet(matrix / scales[:, None])[1] + np.log(scales).sum())
