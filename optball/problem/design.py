"""Designs: weighted points in the user's units, or orbits about the slope."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import Printable, Table, decimals_for, notes_table, numeric_table
from .._support.errors import InputError
from .._support.inputs import Array, Indices, assign, finite_array, frozen
from ..regions.factors import (
    Categories,
    checked_categories,
    checked_levels,
    checked_names,
    default_names,
)

if TYPE_CHECKING:
    import pandas


class Responses(NamedTuple):
    """At each point, `totals[point, outcome]` sums the responses of runs of this total size.

    A size is the number of runs, times their exposure if they are counts. The responses belong to
    the first rows of a design, and `runs` says how many those are.
    """

    points: Array
    totals: Array
    sizes: Array
    runs: int


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Design(Printable):
    """Points with weights that sum to 1. An exact design has one row per run.

    Args:
        points: One per row, in the user's units. A flat list is one factor's values.
        weights: Equal by default. Counts are accepted, and scaled.
        names: Of all the columns; x1, x2, ... by default.
        categories: The labels of the levels, for the last columns, which hold their indices.
        blocks: Each run's block, by any labels. They are kept as 0, 1, ..., in order of appearance.

    Raises:
        InputError: A number is not finite, a weight is negative, or the sizes do not match.

    Examples:
        >>> Design([[1, 0], [0, 1]], weights=[3, 1]).weights
        array([0.75, 0.25])
    """

    points: Array
    weights: Array
    names: tuple[str, ...]
    categories: Categories
    blocks: Indices | None
    total_runs: float | None  # None if the weights are only shares
    notes: tuple[str, ...]  # what was assumed or left out in reading it from a table
    # For runs that have been made: each one's row in a list of candidates, or −1 if not known; and
    # for a pilot's runs, the responses that were seen.
    list_rows: Indices | None = None
    seen: Responses | None = None

    def __init__(
        self,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        names: Iterable[str] | None = None,
        categories: Mapping[str, Sequence[Any]] | None = None,
        blocks: Iterable[Any] | None = None,
    ) -> None:
        table = finite_array(points, "points")
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim != 2 or table.size == 0:
            raise InputError(f"points must be a table with a row for each, not shape {table.shape}")
        require_room(*table.shape)
        levels = checked_categories(categories)
        k = table.shape[1] - len(levels)
        labels = checked_names(names, table.shape[1]) or (*default_names(k), *levels)
        if k < 0 or labels[k:] != tuple(levels):
            raise InputError(f"the last columns must be the categories {', '.join(levels)}")
        checked_levels(table[:, k:], levels)
        assign(self, points=table, weights=shares(weights, len(table), "points"))
        assign(self, names=labels, categories=levels, blocks=_numbered(blocks, len(table)))
        assign(self, total_runs=len(table) if self.equally_weighted else None, notes=())

    @classmethod
    def from_counts(cls, points: Array, counts: Array, *, listed: int = 0, **labels: Any) -> Design:
        """Return the design that makes each point so many times.

        Whole counts that total `listed` or less get a row for each run. Any others are weights.
        `labels` are the `names` and the `categories`.
        """
        if 0 < counts.sum() <= listed and (counts == counts.round()).all():
            return cls(np.repeat(points, counts.astype(int), axis=0), **labels)
        design = cls(points, counts, **labels)
        assign(design, total_runs=float(counts.sum()))
        return design

    def labelled(self, names: tuple[str, ...], categories: Categories) -> Design:
        """Return a copy with these names and categories, which must fit its points."""
        design = copy.copy(self)
        assign(design, names=names, categories=categories)
        return design

    def distinct(self) -> Design:
        """Return the design with each point once, and the weights of its replicates summed."""
        first, place = distinct_rows(self.points)
        return Design(self.points[first], np.bincount(place, self.weights), **self.labels)

    def followed_by(self, new: Design) -> Design:
        """Return these runs and then those, with a row for each row of either."""
        counts = np.append(self.counts.round(9), new.counts.round(9))
        blocks = None
        if self.blocks is not None and new.blocks is not None:
            blocks = np.append(self.blocks, new.blocks + len(self))
        points = np.vstack([self.points, new.points])
        both = Design.from_counts(points, counts, **new.labels, blocks=blocks)
        rows = None if self.list_rows is None else np.append(self.list_rows, np.full(len(new), -1))
        return both.with_history(list_rows=rows, seen=self.seen)

    def with_history(self, **known: Any) -> Design:
        """Return a copy that knows its runs' `list_rows`, or the responses that were `seen`."""
        design = copy.copy(self)
        assign(design, **known)
        return design

    def in_blocks(self, blocks: Iterable[Any] | None) -> Design:
        """Return a copy whose runs are in these blocks, or in none."""
        design = copy.copy(self)
        assign(design, blocks=_numbered(blocks, len(self)))
        return design

    def with_notes(self, notes: Iterable[str]) -> Design:
        """Return a copy that carries these notes."""
        design = copy.copy(self)
        assign(design, notes=tuple(notes))
        return design

    def __len__(self) -> int:
        return len(self.points)

    @property
    def labels(self) -> dict[str, Any]:
        """The `names` and the `categories`, as arguments for another design."""
        return {"names": self.names, "categories": self.categories}

    def columns(self) -> dict[str, Array]:
        """Return each factor's values by its name, a category's as labels."""
        columns = dict(zip(self.names, self.points.T, strict=True))
        for name, levels in self.categories.items():
            columns[name] = np.array(levels, dtype=object)[columns[name].astype(int)]
        return columns

    def block_column(self) -> dict[str, Array]:
        """Return the blocks counted from 1, under a name that no factor has; nothing if there are
        none.
        """
        return {} if self.blocks is None else {spare_name("block", self.names): self.blocks + 1}

    @property
    def equally_weighted(self) -> bool:
        return bool(np.ptp(self.weights) <= 1e-9 * self.weights.max())

    @property
    def counts(self) -> Array:
        """How often each point is run."""
        if self.total_runs is None:
            raise InputError("this needs whole runs, one row each, and the design has weights")
        return self.weights * self.total_runs

    def to_frame(self) -> pandas.DataFrame:
        """Return the points as a pandas table, with a last column of weights."""
        import pandas

        return pandas.DataFrame(
            {
                **self.block_column(),
                **self.columns(),
                spare_name("weight", self.names): self.weights,
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the names, points and weights as plain values, and the categories if there are
        any.
        """
        fields: dict[str, Any] = {"names": list(self.names), "points": self.points.tolist()}
        if self.categories:
            fields["categories"] = {name: list(of) for name, of in self.categories.items()}
        if self.blocks is not None:
            fields["blocks"] = self.blocks.tolist()
        return {**fields, "weights": self.weights.tolist()}

    def tables(self, decimals: list[int] | None = None, *, whole: bool = False) -> list[Table]:
        decimals = decimals or [decimals_for(span / 2) for span in np.ptp(self.points, axis=0)]
        places = [*decimals, *[0] * len(self.categories)]
        columns = [(*pair, n) for pair, n in zip(self.columns().items(), places, strict=False)]
        columns = [*((*pair, 0) for pair in self.block_column().items()), *columns]
        title = f"Design on {len(self):,} points" if len(self) > 1 else "Design on one point"
        table = numeric_table(title, "point", [*columns, ("weight", self.weights, 6)], whole=whole)
        return [table, *notes_table(self.notes)]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Orbits(Printable):
    """A design that is uniform on the boundary at each of some positions along the slope.

    Args:
        positions: In the unit ball, from +1 (greatest predictor) to −1. They are sorted downwards.
        weights: One for each orbit; equal by default.

    Raises:
        InputError: A position is outside the ball, or a weight is negative.

    Examples:
        >>> Orbits([-0.5, 1], weights=[3, 1]).weights
        array([0.25, 0.75])
    """

    positions: Array
    weights: Array

    def __init__(self, positions: ArrayLike, weights: ArrayLike | None = None) -> None:
        places = finite_array(positions, "positions", 1)
        if places.size == 0 or np.abs(places).max() > 1:
            raise InputError("orbits need one or more positions, each from -1 to 1")
        order, weights = np.argsort(-places, kind="stable"), shares(weights, places.size, "orbits")
        assign(self, positions=frozen(places[order]), weights=frozen(weights[order]))

    def __len__(self) -> int:
        return self.positions.size

    def to_dict(self) -> dict[str, Any]:
        """Return the positions and weights as plain values."""
        return {"positions": self.positions.tolist(), "weights": self.weights.tolist()}

    def tables(self) -> list[Table]:
        columns = [("position", self.positions, 6), ("weight", self.weights, 6)]
        return [numeric_table("Orbits (along the slope, in the unit ball)", "orbit", columns)]


def _numbered(blocks: Iterable[Any] | None, runs: int) -> Indices | None:
    if blocks is None:
        return None
    labels = list(blocks) if isinstance(blocks, Iterable) and not isinstance(blocks, str) else []
    if len(labels) != runs or not all(np.isscalar(label) and label == label for label in labels):
        raise InputError(f"blocks must be a list with a label for each of the {runs} points")
    seen: dict[Any, int] = {}
    return frozen(np.array([seen.setdefault(label, len(seen)) for label in labels]))


def require_room(points: int, k: int) -> None:
    """Refuse a design too large to hold and check."""
    limits.at_most(k, limits.FACTORS_WITH_POINTS, "factors for points (orbits allow more)")
    limits.at_most(points, limits.RUNS, "points")
    limits.at_most(points * k, limits.COORDINATES, "coordinates (points times factors)")


def distinct_rows(table: Array) -> tuple[Indices, Indices]:
    """Return where each distinct row first occurs, in that order, and which each row is."""
    seen: dict[bytes, int] = {}
    place = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in table + 0.0])
    return np.unique(place, return_index=True)[1], place


def distinct_in_print(table: Array, decimals: Sequence[int]) -> tuple[Indices, Indices]:
    """Return `distinct_rows`, for rows that are told apart only to each column's decimals."""
    return distinct_rows(np.column_stack([*map(np.round, table.T, decimals)]))


def spare_name(name: str, taken: Iterable[str]) -> str:
    """Return `name`, with underscores appended until no factor has it."""
    used = {other.casefold() for other in taken}
    while name.casefold() in used:
        name += "_"
    return name


def shares(weights: ArrayLike | None, count: int, what: str) -> Array:
    """Return so many weights, checked and scaled to sum to 1."""
    values = np.ones(count) if weights is None else finite_array(weights, "weights", 1)
    if values.size != count:
        raise InputError(f"there are {values.size} weights for {count} {what}")
    if values.min() < 0:
        i = int(values.argmin())
        raise InputError(f"weights must not be negative, but weight {i + 1} is {values[i]:g}")
    if not values.any():
        raise InputError("the weights are all zero")
    values = values / values.max()
    return frozen(values / values.sum())
