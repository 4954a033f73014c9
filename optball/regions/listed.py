"""A region that is a list of allowed runs."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array, Indices, Mask, assign
from .base import Region, Shape
from .box import Box
from .coded.continuous import CodedRegion
from .coded.finite import Rows
from .coded.held import Held
from .factors import Factors
from .grid import NoFactors

_SAME_ROW = 1e-9  # of each column's range


class UnboundList(ABC):
    """A table of allowed runs, before a problem has said which of its columns are the factors."""

    @abstractmethod
    def bound(
        self, names: Sequence[str] | None, categories: Mapping[str, Any], terms: Any = None
    ) -> ListedRuns:
        """Return the runs. `names` may be left open, and so may a category's levels, as None.

        A column of text that the `terms` name is a category too.
        """


@dataclass(frozen=True, repr=False, eq=False)
class ListedRuns(Region):
    """Its geometry is that of the smallest box about the runs.

    Attributes:
        points: A row for each run: the numeric factors, and then the indices of the levels.
        names: Of the numeric factors; None if the table has no header.
        at_most: How often one row may be run; None for no limit.
        other_columns: Gives the rest of the table for some rows, by the columns' names.
    """

    points: Array
    names: tuple[str, ...] | None
    categories: Mapping[str, tuple[str, ...]]
    at_most: int | None
    other_columns: Callable[[Indices], dict[str, Any]]
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        assign(self, center=self.whole.center)

    def coded(self, factors: Factors) -> CodedRegion:
        return CodedList(self, factors)

    @property
    def continuous(self) -> Region:
        return self.whole

    @property
    def is_finite(self) -> bool:
        return True

    @cached_property
    def whole(self) -> Shape:
        # Column by column, which for a long table is ten times quicker than along an axis.
        columns = self.points[:, : self.points.shape[1] - len(self.categories)].T
        low, high = ([end(column) for column in columns] for end in (np.min, np.max))
        if constant := [j for j in range(len(low)) if low[j] == high[j]]:
            name = self.names[constant[0]] if self.names else f"factor {constant[0] + 1}"
            raise InputError(f"the candidates cannot estimate the model: {name} is the same in all")
        return Box(low, high) if low else NoFactors()

    @property
    def most_runs(self) -> float:
        return math.inf if self.at_most is None else self.at_most * len(self.points)

    def radii(self, points: Array) -> Array:
        return self.whole.radii(points)

    def drawn_in(self, points: Array) -> Array:
        return self.whole.drawn_in(points)

    def cut(self, A: Any, b: Any) -> Region:
        raise InputError("a list of candidates takes no cuts; leave those rows out of it")

    def describe(self) -> str:
        limit = {None: "", 1: ", each at most once"}.get(self.at_most)
        limit = f", each at most {self.at_most} times" if limit is None else limit
        return f"a list of {len(self.points):,} candidates{limit}"

    @cached_property
    def _tolerances(self) -> Array:
        return _SAME_ROW * np.append(2 * self.whole.half_widths, np.ones(len(self.categories)))

    @cached_property
    def _direction(self) -> Array:
        """Rows are found by their place along this, in units of the tolerance."""
        return np.random.default_rng(0).uniform(1, 2, self.points.shape[1]) / self._tolerances

    @cached_property
    def _index(self) -> tuple[Indices, Array]:
        keys = self.points @ self._direction
        order = np.argsort(keys)
        return order, keys[order]

    def rows_at(self, point: Array) -> Indices:
        """Return the rows that hold this point, ascending."""
        (order, keys), key = self._index, point @ self._direction
        reach = 2 * point.size + 8 * np.spacing(np.abs(point) @ self._direction)
        near = order[slice(*np.searchsorted(keys, [key - reach, key + reach]))]
        return np.sort(near[(np.abs(self.points[near] - point) <= self._tolerances).all(axis=1)])

    def exactly(self, points: Array) -> Array:
        """Return the points, with the list's own digits for each that is on it."""
        found = points.copy()
        for point in found.reshape(-1, points.shape[-1]):
            if (rows := self.rows_at(point)).size:
                point[:] = self.points[rows[0]]
        return found

    def assigned(self, points: Array, counts: Array | None = None) -> Indices:
        """Return a row for each run, with equal rows taken in turn; −1 where none is left.

        `counts` makes each point stand for so many runs, of which the last one's row is given.
        """
        taken: dict[int, float] = {}
        rows = np.full(len(points), -1)
        for i, point in enumerate(points):
            if (equal := self.rows_at(point)).size:
                runs = taken[equal[0]] = taken.get(equal[0], 0) + (
                    1 if counts is None else counts[i]
                )
                if self.at_most is None or round(runs) <= self.at_most * equal.size:
                    rows[i] = equal[(round(runs) - 1) % equal.size]
        return rows

    def unused_rows(self, points: Array, made: Array, made_rows: Indices) -> Indices:
        """Return a row for each new run, sparing the rows that earlier runs have taken.

        `made` has a point for each earlier run, and `made_rows` its row, or −1 if that is not
        known. Among rows that are equal, each run takes the first of those that are used least.
        """
        uses = Counter(made_rows[made_rows >= 0].tolist())
        rows = []
        for point in np.vstack([made[made_rows < 0], points]):
            row = min(self.rows_at(point).tolist(), key=uses.__getitem__, default=-1)
            uses[row] += 1
            rows.append(row)
        return np.array(rows[len(rows) - len(points) :])


class CodedList(CodedRegion):
    """A list in coded form. Nothing ever moves one of its points, and every row is scanned."""

    is_a_list = True
    finite: Rows

    def _finite(self) -> Rows:
        return Rows(self.free.points, self.encode)

    def decode(self, coded: Array) -> Array:
        return self.free.exactly(super().decode(coded))

    def inside(self, coded: Array) -> Array:
        return coded

    def can_scan(self, betas: int) -> bool:
        return True

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return all the rows if they are few, and else include each column's extremes."""
        rows = self.finite
        if rows.size <= count:
            return rows.take(np.resize(rng.permutation(rows.size), count))
        drawn = rng.choice(rows.size, count, replace=False)
        return rows.take(np.append(rows.extremes[: count // 2], drawn)[:count])

    def uniform(self, tries: int) -> Array:
        size = self.finite.size
        return self.finite.take(np.random.default_rng(0).choice(size, min(size, tries), False))

    @cached_property
    def rows(self) -> Array:
        """All the coded rows. Only a short list is asked for them."""
        return self.finite.take(np.arange(self.finite.size))

    @cached_property
    def _index(self) -> tuple[Array, Array, Indices]:
        direction = np.random.default_rng(0).uniform(1, 2, self.k + 1)
        return direction, *np.unique((self.rows * direction).sum(axis=-1), return_index=True)

    def numbers_of(self, coded: Array) -> Indices:
        """Return the first row that holds each point; for a point that is not listed, any row."""
        direction, keys, first_rows = self._index
        return first_rows[np.searchsorted((keys[1:] + keys[:-1]) / 2, coded @ direction)]

    def allowed(self, coded: Array) -> Mask:
        return np.asarray((self.rows[self.numbers_of(coded)] == coded).all(axis=-1))

    def neighbours(self, points: Array, held: Held | None = None) -> tuple[Array, Mask]:
        """Return every row. It is allowed if it is another, and has the same held factors."""
        origins = points[..., None, :]
        near = np.broadcast_to(self.rows, (*points.shape[:-1], *self.rows.shape))
        differs = (near != origins).any(axis=-1)
        return near, differs & (held.merged(origins, near) == near).all(
            axis=-1
        ) if held else differs
