"""A finite region as numbered coded points, which are made a chunk at a time and never all held."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..._support.inputs import Array, Indices, Mask

PointFunction = Callable[[Array], Array]  # of coded points

_CHUNK = 4096  # points, whose terms then stay in the cache
_ROUNDING = 1e-12


class FiniteSet(ABC):
    """`size` counts the numbers, of which some may stand for points that a cut excludes."""

    size: int

    @abstractmethod
    def take(self, numbers: Indices) -> Array:
        """Return the coded points."""

    def allowed(self, points: Array) -> Mask | slice:
        return slice(None)

    def chunks(self) -> Iterator[tuple[Indices, Array]]:
        """Return all the allowed points, with their numbers."""
        for first in range(0, self.size, _CHUNK):
            numbers = np.arange(first, min(first + _CHUNK, self.size))
            points = self.take(numbers)
            kept = self.allowed(points)
            if len(points[kept]):
                yield numbers[kept], points[kept]

    def numbers(self) -> Indices:
        """Return the numbers of all the allowed points."""
        return np.concatenate([numbers for numbers, _ in self.chunks()])

    def highest(self, function: PointFunction, count: int) -> tuple[Indices, Array]:
        """Scan all points, and return the numbers of the highest and the function's values."""
        kept_numbers: list[Indices] = []
        kept_scores: list[Array] = []
        floor, held = -np.inf, 0
        for numbers, points in self.chunks():
            scores = function(points)
            high = ~(scores < floor)
            kept_numbers.append(numbers[high])
            kept_scores.append(scores[high])
            if (held := held + len(kept_scores[-1])) > 2 * count + _CHUNK:
                numbers, scores = _top(kept_numbers, kept_scores, count)
                kept_numbers, kept_scores, floor, held = [numbers], [scores], scores[-1], count
        return _top(kept_numbers, kept_scores, count)


def _top(numbers: list[Indices], scores: list[Array], count: int) -> tuple[Indices, Array]:
    every = np.concatenate(scores)
    order = np.argsort(-every, kind="stable")[:count]
    return np.concatenate(numbers)[order], every[order]


class Rows(FiniteSet):
    """The rows of a list."""

    def __init__(self, points: Array, encode: Callable[[Array], Array]) -> None:
        self._points, self._encode, self.size = points, encode, len(points)

    @cached_property
    def extremes(self) -> Indices:
        """The rows with each column's least and greatest value, which a sample could well lack."""
        return np.unique([end(one) for one in self._points.T for end in (np.argmin, np.argmax)])

    def take(self, numbers: Indices) -> Array:
        return self._encode(self._points.take(numbers, axis=0))


class Combinations(FiniteSet):
    """Every combination of one value for each coordinate."""

    def __init__(self, values: list[Array], allowed: Callable[[Array], Mask] | None) -> None:
        self._values, self._allowed = values, allowed
        self.size = math.prod(map(len, values))

    def take(self, numbers: Indices) -> Array:
        points = np.empty((len(numbers), len(self._values)))
        for j, values in reversed(list(enumerate(self._values))):
            numbers, place = np.divmod(numbers, len(values))
            points[:, j] = values[place]
        return points

    def allowed(self, points: Array) -> Mask | slice:
        return slice(None) if self._allowed is None else self._allowed(points)


def climbed(
    function: PointFunction,
    neighbours: Callable[[Array], tuple[Array, Mask]],
    starts: Array,
    most_steps: float = math.inf,
) -> Array:
    """Go from each start to the highest allowed neighbour, until none is higher."""
    points, scores = starts.copy(), function(starts)
    going = np.arange(len(points))
    while going.size and (most_steps := most_steps - 1) >= 0:
        near, allowed = neighbours(points[going])
        values = np.full(allowed.shape, -np.inf)
        if allowed.any():
            values[allowed] = function(near[allowed])
        best, each = values.argmax(axis=1), np.arange(going.size)
        rises = values[each, best] > scores[going] + _ROUNDING * np.abs(scores[going])
        going, chosen = going[rises], (each[rises], best[rises])
        points[going], scores[going] = near[chosen], values[chosen]
    return points
