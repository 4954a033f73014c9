"""Taylor models of degree two, after Berz and Makino: a polynomial, and a bound on what it omits.

A cell is u = centre + half widths·δ, with every δᵢ from −1 to 1. On it a function lies within
`remainder` of value + Σ linearᵢ·δᵢ + Σ quadraticᵢⱼ·δᵢδⱼ, the last sum over i ≤ j. Sums and products
of such models are models again, and `remainder` falls with the cube of the cell's size.

The last axis of every array runs over the cells, and the first of `linear` and `quadratic` over δ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array, Indices, Real


@cache
def pairs(k: int) -> tuple[Indices, Indices]:
    """i and j of the quadratic part, the squares first."""
    i, j = np.triu_indices(k, 1)
    return np.r_[np.arange(k), i], np.r_[np.arange(k), j]


@dataclass(frozen=True, eq=False)
class Taylor:
    value: Array
    linear: Array
    quadratic: Array
    remainder: Array

    @classmethod
    def affine(cls, value: Array, linear: Array) -> Taylor:
        quadratic = np.zeros((pairs(len(linear))[0].size, *value.shape))
        return cls(value, linear, quadratic, np.zeros_like(value))

    @cached_property
    def sizes(self) -> tuple[Array, Array]:
        """Bounds on the linear part, and on the quadratic part with the remainder."""
        return np.abs(self.linear).sum(axis=0), np.abs(self.quadratic).sum(axis=0) + self.remainder

    def __getitem__(self, index: Indices | int) -> Taylor:
        return Taylor(
            self.value[index],
            self.linear[:, index],
            self.quadratic[:, index],
            self.remainder[index],
        )

    def __add__(self, other: Taylor | Real) -> Taylor:
        if not isinstance(other, Taylor):
            return Taylor(self.value + other, self.linear, self.quadratic, self.remainder)
        return Taylor(*(a + b for a, b in zip(self.parts, other.parts, strict=True)))

    def __mul__(self, other: Taylor | Real) -> Taylor:
        if not isinstance(other, Taylor):
            return Taylor(
                self.value * other,
                self.linear * other,
                self.quadratic * other,
                self.remainder * np.abs(other),
            )
        (i, j), k = pairs(len(self.linear)), len(self.linear)
        quadratic = self.value * other.quadratic + other.value * self.quadratic
        quadratic += self.linear[i] * other.linear[j]
        quadratic[k:] += self.linear[j[k:]] * other.linear[i[k:]]
        # The remainder takes every product of degree three or more, and those with a remainder.
        (a1, a2), (b1, b2) = self.sizes, other.sizes
        remainder = a1 * b2 + a2 * (b1 + b2) + np.abs(self.value) * other.remainder
        remainder += np.abs(other.value) * self.remainder
        linear = self.value * other.linear + other.value * self.linear
        return Taylor(self.value * other.value, linear, quadratic, remainder)

    def __neg__(self) -> Taylor:
        return self * -1.0

    def __sub__(self, other: Taylor | Real) -> Taylor:
        return self + -other

    def __rsub__(self, other: Real) -> Taylor:
        return -self + other

    def __truediv__(self, other: Real) -> Taylor:
        return self * (1 / other)

    def __pow__(self, power: int) -> Taylor:
        if power < 1 or power != int(power):
            raise InputError(f"only whole positive powers can be bounded, and not {power}")
        return math.prod([self] * (int(power) - 1), start=self)

    __radd__, __rmul__ = __add__, __mul__
    __array_ufunc__ = None  # so that a NumPy number on the left defers to these

    @property
    def parts(self) -> tuple[Array, Array, Array, Array]:
        return self.value, self.linear, self.quadratic, self.remainder

    def mapped(self, matrix: Array) -> Taylor:
        """Linear combinations of the functions along the first axis."""
        flat, shape = (
            matrix.reshape(-1, matrix.shape[-1]),
            (*matrix.shape[:-1], self.value.shape[-1]),
        )
        parts = [*(flat @ part for part in self.parts[:3]), np.abs(flat) @ self.remainder]
        return Taylor(*(part.reshape(*part.shape[:-2], *shape) for part in parts))

    def summed(self) -> Taylor:
        """Over the last axis before the cells."""
        return Taylor(*(part.sum(axis=-2) for part in self.parts))

    def squared_length(self) -> Taylor:
        """The same as (self * self).summed(), in a third of the time."""

        def dot(a: Array, b: Array) -> Array:
            return np.einsum("...jn,...jn->...n", a, b)

        quadratic, (first, second) = 2 * dot(self.value, self.quadratic), self.sizes
        for place, (i, j) in enumerate(zip(*pairs(len(self.linear)), strict=True)):
            quadratic[place] += (1 + (i != j)) * dot(self.linear[i], self.linear[j])
        remainder = dot(second, 2 * first + second) + 2 * dot(np.abs(self.value), self.remainder)
        return Taylor(
            dot(self.value, self.value), 2 * dot(self.value, self.linear), quadratic, remainder
        )

    def through(
        self, value: Array, derivative: Array, second_derivative: Array, third: Array
    ) -> Taylor:
        """g(self), from g, g′ and g″ at the value, and a bound on |g‴| over the model's range."""
        (i, j), k = pairs(len(self.linear)), len(self.linear)
        squares = self.linear[i] * self.linear[j]
        squares[:k] /= 2
        first, second = self.sizes
        remainder = np.abs(derivative) * self.remainder + np.abs(second_derivative) * second * (
            first + second / 2
        )
        remainder += third * (first + second) ** 3 / 6
        return Taylor(
            value,
            derivative * self.linear,
            derivative * self.quadratic + second_derivative * squares,
            remainder,
        )

    def exp(self) -> Taylor:
        value = np.exp(self.value)
        return self.through(value, value, value, np.exp(self.value + sum(self.sizes)))

    def upper(self) -> Array:
        """Each δᵢ's own part is maximised exactly, and the products are bounded by their size."""
        k = len(self.linear)
        gradients, curvatures = np.abs(self.linear), self.quadratic[:k]
        best = np.minimum(gradients / np.maximum(-2 * curvatures, 1e-300 * gradients + 1e-300), 1)
        best = np.where(curvatures < 0, best, 1)
        own = (best * (gradients + best * curvatures)).sum(axis=0)
        return self.value + own + np.abs(self.quadratic[k:]).sum(axis=0) + self.remainder
