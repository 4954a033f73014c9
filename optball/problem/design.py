"""Designs: weighted points in the user's units, or orbits about the slope."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import Printable, Table, decimals_for, notes_table, numeric_table
from .._support.errors import InputError
from .._support.inputs import Array, Indices, assign, finite_array, frozen
from .problem import checked_names, default_names

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Design(Printable):
    """Points with weights that sum to 1. An exact design has one row per run.

    Args:
        points: One per row, in the user's units. A flat list is one factor's values.
        weights: Equal by default. Counts are accepted, and scaled.
        names: The factors' names; x1, x2, ... by default.

    Raises:
        InputError: A number is not finite, a weight is negative, or the sizes do not match.

    Examples:
        >>> Design([[1, 0], [0, 1]], weights=[3, 1]).weights
        array([0.75, 0.25])
    """

    points: Array
    weights: Array
    names: tuple[str, ...]
    total_runs: float | None  # None if the weights are only shares
    notes: tuple[str, ...]  # what was assumed or left out in reading it from a table

    def __init__(
        self,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        table = finite_array(points, "points")
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim != 2 or table.size == 0:
            raise InputError(f"points must be a table with a row for each, not shape {table.shape}")
        require_room(*table.shape)
        labels = checked_names(names, table.shape[1]) or default_names(table.shape[1])
        assign(self, points=table, weights=_shares(weights, len(table), "points"), names=labels)
        assign(self, total_runs=len(table) if self.equally_weighted else None, notes=())

    @classmethod
    def from_counts(
        cls, points: Array, counts: Array, *, names: Iterable[str] | None = None, listed: int = 0
    ) -> Design:
        """The design that makes each point so many times.

        Whole counts that total `listed` or less get a row for each run. Any others are weights.
        """
        if 0 < counts.sum() <= listed and (counts == counts.round()).all():
            return cls(np.repeat(points, counts.astype(int), axis=0), names=names)
        design = cls(points, counts, names=names)
        assign(design, total_runs=float(counts.sum()))
        return design

    def with_notes(self, notes: Iterable[str]) -> Design:
        """A copy that carries these notes."""
        design = copy.copy(self)
        assign(design, notes=tuple(notes))
        return design

    def __len__(self) -> int:
        return len(self.points)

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
        """The points as a pandas table, with a last column of weights."""
        import pandas

        columns = [*self.names, spare_name("weight", self.names)]
        return pandas.DataFrame(np.column_stack([self.points, self.weights]), columns=columns)

    def to_dict(self) -> dict[str, Any]:
        """The names, points and weights as plain values."""
        points, weights = self.points.tolist(), self.weights.tolist()
        return {"names": list(self.names), "points": points, "weights": weights}

    def tables(self, decimals: list[int] | None = None) -> list[Table]:
        decimals = decimals or [decimals_for(span / 2) for span in np.ptp(self.points, axis=0)]
        columns = [*zip(self.names, self.points.T, decimals, strict=True)]
        title = f"Design on {len(self):,} points"
        table = numeric_table(title, "point", [*columns, ("weight", self.weights, 6)])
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
        order, shares = np.argsort(-places, kind="stable"), _shares(weights, places.size, "orbits")
        assign(self, positions=frozen(places[order]), weights=frozen(shares[order]))

    def __len__(self) -> int:
        return self.positions.size

    def to_dict(self) -> dict[str, Any]:
        """The positions and weights as plain values."""
        return {"positions": self.positions.tolist(), "weights": self.weights.tolist()}

    def tables(self) -> list[Table]:
        columns = [("position", self.positions, 6), ("weight", self.weights, 6)]
        return [numeric_table("Orbits (along the slope, in the unit ball)", "orbit", columns)]


def require_room(points: int, k: int) -> None:
    """Refuse a design too large to hold and check."""
    limits.at_most(k, limits.FACTORS_WITH_POINTS, "factors for points (orbits allow more)")
    limits.at_most(points, limits.RUNS, "points")
    limits.at_most(points * k, limits.COORDINATES, "coordinates (points times factors)")


def distinct_rows(table: Array) -> tuple[Indices, Indices]:
    """Where each distinct row first occurs, in that order, and which of those each row is."""
    seen: dict[bytes, int] = {}
    place = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in table + 0.0])
    return np.unique(place, return_index=True)[1], place


def spare_name(name: str, taken: Iterable[str]) -> str:
    """`name`, with underscores appended until no factor has it."""
    used = {other.casefold() for other in taken}
    while name.casefold() in used:
        name += "_"
    return name


def _shares(weights: ArrayLike | None, count: int, what: str) -> Array:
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
