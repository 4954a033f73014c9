"""The terms of a generalized linear model, in coded factors.

Their span is that of the user's terms, so f(x) = to_user · rows(u, group) for a constant matrix.
Where x² is a term and x is not, the coded term keeps the part of x that shifting the factor gives
it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._support.errors import InputError
from ..._support.inputs import Array, Mask
from ...algebra.polynomials import combination
from ...regions.base import Region
from ...regions.coded.coordinates import groups_of
from ..parameters.grammar import Term
from ..parameters.terms import Terms, padded
from .base import Coding, giving_ones, solve_scaled

_DESCENT = np.geomspace(1e3, 1e-5, 40)  # These are the lengths of the steps towards a minimum.
_INDISTINCT = 1e-10  # of a term's size: what is left of it beside the terms before it


class TermCoding(Coding):
    """Each coded term is a monomial in the atoms of `Factors`, or a fixed `mix` of monomials.

    Attributes:
        turn: Gives the coded factors (x − centre)/half width from u. On a rotated ellipsoid it
            mixes the u. First-order terms are taken in u itself, as the paper's problem takes them.
        atoms: A row for each monomial, with the atoms whose product it is.
    """

    def __init__(self, terms: Terms, region: Region) -> None:
        super().__init__(terms, region)
        self.terms, self.indicators = terms, terms.factors.indicators(self.region.levels)
        steps = self.region.shape.encode_slopes(np.eye(self.region.k))
        scales = steps if terms.is_first_order else np.diag(self.region.shape.half_widths)
        self.turn = np.linalg.solve(scales, steps)

        center = self.region.completed(self.region.shape.center)
        scales = self.region.completed(scales.T, differences=True).T
        units = terms.factors.atom_scales
        self.monomials, expansion = _expanded(terms, units * center, units[:, None] * scales)
        self.atoms = padded(self.monomials)
        self.to_user, self.mix = (_of_a_mixture if region.mixtures else _factored)(expansion)
        self.log_det_to_user = 2 * _log_det(self.to_user)

        # The atom at each place in the monomials is affine in u, with a constant for each group.
        atom_count = 1 + self.region.k + self.indicators.shape[1]
        self._atom_gradients = np.eye(atom_count)[self.atoms.T, 1 : 1 + self.region.k] @ self.turn
        at_the_center = np.column_stack(
            [np.zeros((self.region.groups, self.region.k)), np.arange(self.region.groups)]
        )
        self._atom_constants = self.atoms_at(at_the_center)[:, self.atoms.T].swapaxes(0, 1)
        maps = np.concatenate([self._atom_gradients.mT, self._atom_constants[:, :1]], axis=1)
        self._atom_maps, self._last_axis = np.ascontiguousarray(maps), np.eye(self.region.k + 1)[-1]

    @property
    def degree(self) -> int:
        """That of the terms in the continuous factors."""
        continuous = 1 + np.flatnonzero(~self.region.frozen)
        return int(np.isin(self.atoms, continuous).sum(axis=1).max())

    def monomial_betas(self, betas: Array) -> tuple[Array, Array]:
        """Return the constant of each coded β's predictor, and the other monomials' factors."""
        coefficients = betas if self.mix is None else betas @ self.mix
        is_constant = ~self.atoms.any(axis=1)
        return coefficients[:, is_constant].sum(axis=1), coefficients[:, ~is_constant]

    def shifts(self, betas: Array) -> Array | None:
        if (
            self.terms.has_intercept or self.region.mixtures
        ):  # The first coded term is the constant.
            return np.eye(1, len(self.counts)).repeat(len(betas), axis=0)
        shift = giving_ones(self.rows(self.fixed_sample))
        return None if shift is None else np.tile(shift, (len(betas), 1))

    def lowest_predictors(self, betas: Array) -> Array:
        """Return the least predictor on the region under each coded β, as far as a search finds.

        Each starts from its lowest point in a sample, and takes projected gradient steps. For
        first-order terms the predictor is convex, so there is no other minimum.
        """
        region, sample = self.region, self.fixed_sample
        if region.finite is not None and region.can_scan(len(betas)):
            chunks = region.finite.chunks()
            return np.min([(self.rows(part) @ betas.T).min(axis=0) for _, part in chunks], axis=0)
        points = sample[(self.rows(sample) @ betas.T).argmin(axis=0)]
        lowest = np.vecdot(self.rows(points), betas)
        for length in _DESCENT:
            slopes = self.rows_and_pullback(points)[1](betas)
            steps = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
            trials = region.inside(points - length * np.pad(steps, [(0, 0), (0, 1)]))
            values = np.vecdot(self.rows(trials), betas)
            points = np.where((values < lowest)[:, None], trials, points)
            lowest = np.minimum(values, lowest)
        return lowest

    def rows(self, coded: Array) -> Array:
        """Return the coded terms."""
        return self.rows_and_pullback(coded)[0]

    def rows_and_pullback(self, coded: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the terms, and the function that turns a gradient in them into one in u."""
        parts = self._parts(coded)
        monomials = math.prod(parts[1:], start=parts[0])

        def pullback(gradient: Array) -> Array:
            gradient = gradient if self.mix is None else gradient @ self.mix
            first, *others = (  # the product rule
                math.prod(parts[:j] + parts[j + 1 :], start=gradient) @ atom_gradients
                for j, atom_gradients in enumerate(self._atom_gradients)
            )
            return sum(others, start=first)

        return monomials if self.mix is None else monomials @ self.mix.T, pullback

    def _parts(self, coded: Array) -> list[Array]:
        """Return, for each place in the monomials, the atom that stands there."""
        if self.region.groups == 1:  # then the constants are one more row of a matrix product
            with_one = coded + self._last_axis
            return [with_one @ affine for affine in self._atom_maps]
        u, groups = coded[..., : self.region.k], groups_of(coded)
        affine = zip(self._atom_gradients, self._atom_constants, strict=True)
        return [u @ gradients.T + constants[groups] for gradients, constants in affine]

    def atoms_at(self, coded: Array) -> Array:
        atoms = np.ones((*coded.shape[:-1], 1 + self.region.k + self.indicators.shape[1]))
        atoms[..., 1 : 1 + self.region.k] = coded[..., : self.region.k] @ self.turn.T
        if self.region.groups > 1:
            atoms[..., 1 + self.region.k :] = self.indicators[groups_of(coded)]
        return atoms

    def row_formulas(self, u: list[Any], group: int) -> Array:
        """Return the coded terms at one point, whose u may be any objects with arithmetic."""
        atoms = [1.0, *(combination(row, u) for row in self.turn), *self.indicators[group].tolist()]
        rows = [math.prod(atoms[atom] for atom in term) for term in self.monomials]
        if self.mix is not None:
            rows = [combination(row, rows) for row in self.mix]
        return np.fromiter(rows, dtype=object)

    def require_distinct_terms(self) -> None:
        weak = _dependent_columns(self.rows(self.fixed_sample))
        if weak.any() and self.region.is_a_list:  # A rare row may be just what is needed.
            self.fixed_sample = np.vstack([self.fixed_sample, self._rows_that_add_rank()])
            weak = _dependent_columns(self.rows(self.fixed_sample))
        if weak.any():
            region = "list of candidates" if self.region.is_a_list else "region"
            raise InputError(
                f"the {region} cannot tell the term {self.terms.names[weak.argmax()]} apart from "
                "those before it; leave one of them out"
            )

    def _rows_that_add_rank(self) -> Array:
        """Return each scan adds the row that reaches farthest into what the others do not span."""
        found, rows = np.empty((0, self.region.k + 1)), self.region.finite
        assert rows is not None
        for _ in range(len(self.terms)):
            lacking = linalg.null_space(
                self.rows(np.vstack([self.fixed_sample, found])), _INDISTINCT
            )
            number, reach = rows.highest(partial(self._length_in, lacking), 1)
            if reach[0] <= _INDISTINCT:
                break
            found = np.vstack([found, rows.take(number)])
        return found

    def _length_in(self, directions: Array, points: Array) -> Array:
        return np.linalg.norm(self.rows(points) @ directions, axis=1)


def _dependent_columns(rows: Array) -> Mask:
    """Return those that the columns before them span."""
    sizes = np.maximum(np.abs(rows).max(axis=0), _INDISTINCT)
    pivots = np.abs(linalg.qr(rows / sizes, mode="r")[0].diagonal())
    return pivots < _INDISTINCT * math.sqrt(len(rows))


def _expanded(terms: Terms, center: Array, scales: Array) -> tuple[list[Term], Array]:
    """Return the monomials in coded factors, the terms' own first, and each term as a sum of them.

    A mixture has one coded factor fewer, and of its monomials only the constant has a fixed place.
    """
    k, fewer = center.size, center.size - scales.shape[1]
    places = {term: j for j, term in enumerate([()] if fewer else terms.products)}
    entries = []
    for i, term in enumerate(terms.products):
        # Each numeric atom is its centre plus multiples of coded ones. Multiply that out.
        sums = [
            [(0, center[atom - 1]), *enumerate(scales[atom - 1], 1)]
            if atom <= k
            else [(atom - fewer, 1.0)]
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
    """Return `to_user`, and the matrix that mixes the monomials into rows; None if they are the
    rows.
    """
    size = len(expansion)
    if expansion.shape[1] == size:
        return expansion, None
    mix = solve_scaled(expansion[:, :size], expansion)
    lengths = np.linalg.norm(mix, axis=1)
    return expansion[:, :size] * lengths, mix / lengths[:, None]


def _of_a_mixture(expansion: Array) -> tuple[Array, Array | None]:
    """Return `to_user`, and the matrix that mixes the monomials, for Scheffé's terms.

    The components sum to a constant, which is the first row.
    """
    size, unit = len(expansion), expansion / np.linalg.norm(expansion, axis=1, keepdims=True)
    _, lengths, axes = np.linalg.svd(unit[:, 1:], full_matrices=False)
    if np.count_nonzero(lengths > _INDISTINCT) != size - 1:
        raise InputError(
            "a mixture's terms must hold every component, and none that the others imply; since "
            "the components have a fixed sum, a square is implied by the products"
        )
    if expansion.shape[1] == size:
        return expansion, None
    mix = linalg.block_diag(1.0, axes[: size - 1])
    return expansion @ mix.T, mix


def _log_det(matrix: Array) -> float:
    scales = np.abs(matrix).max(axis=1)
    return float(np.linalg.slogdet(matrix / scales[:, None])[1] + np.log(scales).sum())
