"""The diagnostics of one design and of several, and how they are printed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._support.display import Printable, Table, fixed, notes_table
from ..._support.inputs import Array, frozen
from ...models.parameters.base import ByTerm
from ...problem.design import Design
from ...problem.problem import Problem
from ..effects import effects_in

FRACTIONS = frozen(np.linspace(0, 1, 101))
_NOTHING = 5e-4  # a correlation or an alias that would print as 0


class Profile(NamedTuple):
    """The prediction variance along one factor. A category's values are its levels' indices."""

    values: Array
    variances: Array


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics(Printable):
    """The views of one design.

    If it cannot estimate every parameter, those from `power` on are None.

    Attributes:
        problem: Whose `beta` is taken for the truth.
        design: The distinct settings with their counts; in blocks, every run.
        criterion: The name of the one that `efficiency` refers to.
        efficiency: Against the best approximate design; None if runs lie outside the region.
        alpha: The level of the tests.
        effect: The coded coefficient that `power` is for, in standard deviations; None if it is
            for the problem's `beta`.
        predicted: What the prediction variance is the variance of.
        notes: On what was assumed.
        power: Of the test that each term's effect is zero, at the centre of the ranges and averaged
            over the categories.
        mean_variance: Of a prediction, over the region.
        variance_by_fraction: The variance that is not passed in each of the `fractions` of the
            region. The first and the last are the least and the greatest that were found.
        profiles: For each factor, its `values` and the `variances` there, with the other factors at
            the region's centre and the categories at their first level.
        correlations: Of the estimates, in the order of β. A GLM's are for coded factors.
        omitted: The names of the terms that were left out.
        aliases: [term, omitted term]: the bias of the first's estimate, for each unit of the
            second's coefficient. None if there are no omitted terms.
        losses: For each of the design's settings, the share of the D-criterion that is lost with
            one run there. At 1 the model can no longer be estimated.
    """

    problem: Problem
    design: Design
    criterion: str
    efficiency: float | None
    alpha: float
    effect: float | None
    predicted: str
    notes: tuple[str, ...]
    power: ByTerm | None = None
    mean_variance: float | None = None
    variance_by_fraction: Array | None = None
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    correlations: Array | None = None
    omitted: tuple[str, ...] = ()
    aliases: Array | None = None
    losses: Array | None = None

    @property
    def runs(self) -> int:
        """In all."""
        return round(self.design.counts.sum())

    @property
    def fractions(self) -> Array:
        """Of the region, from 0 to 1 in steps of 0.01."""
        return FRACTIONS

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values."""
        fields = {name: x for name, x in vars(self).items() if name not in ("problem", "design")}
        fields |= {"runs": self.runs, "terms": self.problem.terms, "fractions": FRACTIONS}
        fields |= {"points": self.design.points, "counts": self.design.counts.round()}
        fields["profiles"] = {
            name: {"values": one.values.tolist(), "variances": one.variances.tolist()}
            for name, one in self.profiles.items()
        }
        return {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in fields.items()}

    def tables(self) -> list[Table]:
        return SideBySide({"this design": self}).tables()


class SideBySide(Printable, Mapping[str, Diagnostics]):
    """The diagnostics of several designs, by their names. It prints a column for each."""

    def __init__(self, views: Mapping[str, Diagnostics]) -> None:
        self._views = dict(views)
        self._regular = {name: one for name, one in views.items() if one.power is not None}

    def __getitem__(self, name: str) -> Diagnostics:
        return self._views[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._views)

    def __len__(self) -> int:
        return len(self._views)

    def to_dict(self) -> dict[str, Any]:
        """Each design's fields, by its name."""
        return {name: view.to_dict() for name, view in self.items()}

    def tables(self) -> list[Table]:
        notes = dict.fromkeys(note for view in self.values() for note in view.notes)
        return [*self.tables_by_kind().values(), *notes_table(notes)]

    def tables_by_kind(self) -> dict[str, Table]:
        """By the names that `plot.diagnostics` has for the same views, after a "summary"."""
        first = next(iter(self.values()))
        efficiencies = [
            "" if x.efficiency is None else fixed(x.efficiency, 3) for x in self.values()
        ]
        rows = [
            ["runs", *(str(view.runs) for view in self.values())],
            [f"{first.criterion}-efficiency", *efficiencies],
        ]
        tables = {"summary": Table("Diagnostics", ["", *self], rows)}
        if not self._regular:
            return tables
        first = next(iter(self._regular.values()))
        kinds: dict[str, tuple[str, Callable[[Diagnostics], dict[str, str]]]] = {
            "power": (power_title(first), _power_cells),
            "fraction": (f"Variance of {first.predicted}, over the region", _fraction_cells),
            "profiles": ("Its range along each factor, through the centre", _profile_cells),
            "correlations": ("Each estimate's strongest correlation", _correlation_cells),
            "aliases": ("Each estimate's strongest alias among the omitted terms", _alias_cells),
            "losses": ("D-efficiency lost with one run", _loss_cells),
        }
        for kind, (title, cells_of) in kinds.items():
            columns = [cells_of(view) for view in self._regular.values()]
            if rows := [[label, *(cells[label] for cells in columns)] for label in columns[0]]:
                tables[kind] = Table(title, ["", *self._regular], rows)
        return tables


def power_title(view: Diagnostics) -> str:
    truth = "if the guess is true"
    if view.effect is not None:
        truth = f"for a coded coefficient of {view.effect:g} sigma"
    return f"Power at level {view.alpha:g}, {truth}"


def powers_to_show(view: Diagnostics) -> dict[str, float]:
    """Return the power for each effect that can be 0, and for each whole category."""
    assert view.power is not None
    terms = [view.problem.terms[j] for j in effects_in(view.problem).tested]
    groups = {f"all of {name}": value for name, value in view.power.groups.items()}
    return {term: view.power[term] for term in terms} | groups


def _power_cells(view: Diagnostics) -> dict[str, str]:
    return {name: fixed(value, 3) for name, value in powers_to_show(view).items()}


def _fraction_cells(view: Diagnostics) -> dict[str, str]:
    assert view.variance_by_fraction is not None
    median, most, greatest = np.interp([0.5, 0.9, 1], FRACTIONS, view.variance_by_fraction)
    figures = {"mean": view.mean_variance, "half are below": median, "90% are below": most}
    return {name: f"{x:.3g}" for name, x in (figures | {"greatest found": greatest}).items()}


def _profile_cells(view: Diagnostics) -> dict[str, str]:
    return {
        name: f"{np.nanmin(one.variances):.3g} to {np.nanmax(one.variances):.3g}"
        for name, one in view.profiles.items()
    }


def _strongest(row: Array, names: tuple[str, ...]) -> str:
    j = np.abs(row).round(9).argmax()  # of equals, the first
    return "none" if abs(row[j]) < _NOTHING else f"{row[j]:+.3f} with {names[j]}"


def _correlation_cells(view: Diagnostics) -> dict[str, str]:
    assert view.correlations is not None
    terms = view.problem.terms
    others = view.correlations - np.eye(len(terms))
    return {term: _strongest(row, terms) for term, row in zip(terms, others, strict=True)}


def _alias_cells(view: Diagnostics) -> dict[str, str]:
    if view.aliases is None:
        return {}
    rows = zip(view.problem.terms, view.aliases, strict=True)
    return {term: _strongest(row, view.omitted) for term, row in rows}


def _loss_cells(view: Diagnostics) -> dict[str, str]:
    assert view.losses is not None
    return {
        "mean": f"{view.losses @ view.design.weights:.1%}",
        "greatest": f"{view.losses.max():.1%}",
        "runs that the fit cannot do without": str(np.count_nonzero(view.losses == 1)),
    }
