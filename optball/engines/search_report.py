"""The structure of an exact design: its levels of the predictor and its replicates."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._support.display import fixed, listing
from .._support.inputs import Array, Indices
from ..problem.design import distinct_rows

_SAME = 2e-4  # values closer than this share of their range count as one


@dataclass(frozen=True)
class SearchReport:
    """What an exact design is made of, and how it was found.

    Attributes:
        family: "two-orbit", "three-level", "three-simplex" (docs/atlas.md), or "jittered";
            "general" for the general engine, which has no levels.
        levels: The distinct positions along the slope, in the unit ball, descending.
        runs_per_level: The number of runs on each.
        replicates: How often each distinct point occurs, descending.
        gain: The efficiency less that of the best two-orbit design; None if that was not sought.
        starts: The local searches made. None is needed once a construction is optimal.
        hits: Those that ended within 1e-8 of this efficiency.
    """

    family: str
    levels: tuple[float, ...]
    runs_per_level: tuple[int, ...]
    replicates: tuple[int, ...]
    gain: float | None = None
    starts: int = 0
    hits: int = 0
    seed: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def facts(self) -> list[list[str]]:
        levels = [
            f"{n} at {fixed(t, 4)}" for t, n in zip(self.levels, self.runs_per_level, strict=True)
        ]
        more = f", ... ({len(levels)} levels)" if len(levels) > 6 else ""
        facts = [["family", self.family], ["runs by level", ", ".join(levels[:6]) + more]]
        facts = facts if levels else []
        if self.replicates[0] > 1:
            facts.append(["replicates", listing(self.replicates, ".0f", 12)])
        if self.gain is not None:
            facts.append(["gain", f"{fixed(self.gain, 7)} over the best two-orbit design"])
        if self.starts:
            facts.append(["starts", f"{self.hits} of {self.starts} reached it (seed {self.seed})"])
        return facts


def describe(points: Array, **how: Any) -> SearchReport:
    """The report on these canonical runs; `how` holds the fields on the search."""
    level = _clusters(-points[:, 0])
    counts = np.bincount(level)
    positions = np.bincount(level, points[:, 0]) / counts
    replicates = np.bincount(_settings(points, level)).tolist()
    family = "two-orbit" if counts.size <= 2 else "jittered"
    runs, k = points.shape
    if counts.size == 3 and runs == k + 1 and _are_simplices(points, level):
        family = "three-level" if counts.max() == k - 1 else "three-simplex"
    return SearchReport(
        family,
        tuple(positions.tolist()),
        tuple(counts.tolist()),
        tuple(sorted(replicates, reverse=True)),
        **how,
    )


def describe_general(points: Array, **how: Any) -> SearchReport:
    """The same for runs that have no canonical form."""
    replicates = np.bincount(distinct_rows(points)[1]).tolist()
    return SearchReport("general", (), (), tuple(sorted(replicates, reverse=True)), **how)


def with_exact_replicates(points: Array) -> Array:
    """The runs, with those that a search has left a hair apart moved to one point."""
    setting = _settings(points, _clusters(-points[:, 0]))
    return points[np.unique(setting, return_index=True)[1]][setting]


def _settings(points: Array, level: Indices) -> Indices:
    """A label for each run, which its replicates share."""
    size = np.abs(points[:, 1:]).max(initial=0)
    labels = np.column_stack([level, *(_clusters(column, size) for column in points[:, 1:].T)])
    return distinct_rows(labels)[1]


def _clusters(values: Array, size: float = 0.0) -> Indices:
    """Labels, ascending with the values, that change at each gap."""
    order = np.argsort(values)
    labels = np.zeros(values.size, dtype=int)
    labels[order[1:]] = np.cumsum(np.diff(values[order]) > _SAME * (size or np.ptp(values)))
    return labels


def _are_simplices(points: Array, level: Indices) -> bool:
    """Whether the runs on each level form a regular simplex, orthogonal to the others."""
    products = points @ points.T
    pair = 3 * level[:, None] + level
    np.fill_diagonal(pair, -1)
    return all(np.ptp(products[pair == one]) < 1e-3 for one in np.unique(pair[pair >= 0]))
