"""Run sheets for the bench."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._support.display import Printable, Table, decimals_for, fixed, listing, numeric_table
from .._support.inputs import Array, frozen
from .._support.storage import PathLike
from ..checker.covariance import is_regular, quantity_errors, total_covariance
from ..checker.information import BallInformation
from ..criteria import Criterion
from ..engines.choice import engine_for
from ..engines.result import Result
from ..files.spreadsheets import write_table
from ..problem.design import Design, distinct_in_print, spare_name
from ..problem.problem import Problem
from ..problem.quantities import EffectiveDose, Estimand
from ..regions.listed import ListedRuns
from . import failures
from .failures import OFTEN, Chance
from .rounding import decimals_of

_WHOLE_ROWS = 200  # a longer sheet is printed in part
_PRINTED_TERMS = 30


class Reserve(NamedTuple):
    """So many runs serve the whole model. Without them, the sheet would have this efficiency."""

    runs: int
    efficiency_without: float

    def describe(self) -> str:
        return (
            f"{self.runs:,} of the runs serve the fit of the whole model; without them "
            f"(--reserve 0) the efficiency would be {self.efficiency_without:.3f}, on paper"
        )


@dataclass(frozen=True, repr=False, eq=False)
class RunSheet(Printable):
    """Runs in the order in which to make them, and what to expect of them.

    For further runs, every figure counts those already made as well.

    Attributes:
        problem: The problem that the runs are for.
        criterion: The one that `efficiency` refers to.
        design: The runs as they stand on the sheet.
        expected: Each run's expected response under the guess; None if the model has none, or
            has several outcomes.
        efficiency: After rounding, against the optimal approximate design.
        resolution: The steps that the factors were rounded to, if any.
        seed: Of the random order; None if the order is not random.
        all_runs: Those of `design`, after any that were already made.
        reserve: For a quantity, the `runs` that were given to the whole model, if any were.
    """

    problem: Problem
    criterion: Criterion
    design: Design
    expected: Array | None
    efficiency: float
    resolution: Array | None
    seed: int | None
    all_runs: Design
    _information: BallInformation | None  # if it is known already
    reserve: Reserve | None = None

    @cached_property
    def standard_errors(self) -> Array:
        """Of the estimate of β, if the guess is true. They are asymptotic, so few runs do worse."""
        covariance = total_covariance(self.problem, self.all_runs, self._information)
        return frozen(np.sqrt(covariance.diagonal()))

    @cached_property
    def quantities(self) -> dict[str, tuple[float, float]]:
        """For a contrast or a dose as the criterion, its guess and its standard error, by name."""
        source = self.criterion.source
        if not isinstance(source, Estimand) or source.joint:
            return {}
        return quantity_errors(self.problem, source, self.all_runs)

    @property
    def _regular(self) -> bool:
        if self._information is not None:
            return True
        absorbed = int(self.problem.blocks is not None and self.problem.blocks.are_fixed)
        return bool(np.isfinite(self.standard_errors[absorbed:]).all())

    @property
    def failure_chance(self) -> float | None:
        """The chance, under the guess, of responses that give no estimate at all.

        It is exact for as many distinct points as parameters, and otherwise simulated. It is None
        for a model that optball cannot fit, and for a sheet too large to simulate.
        """
        return None if self._chance is None else self._chance.value

    @cached_property
    def runs_to_fit(self) -> int | None:
        """If the fit fails over 2% of the time, a number of runs to ask for that seldom fail."""
        if not self._regular or self._chance is None or self._chance.value <= OFTEN:
            return None
        if not self.criterion.smooth or self.problem.at_most:
            return None
        engine, shares = engine_for(self.problem, self.criterion), self.design.distinct()
        if self.reserve is None and engine.knows_the_optimum:
            best = engine.optimum().design
            shares = best if is_regular(self.problem, best) else shares
        return failures.runs_to_fit(self.problem, shares, self._made)

    @cached_property
    def warning(self) -> str | None:
        """Why these runs should not be made as they stand; None if nothing speaks against it."""
        if not self._regular and self._dose is not None:
            return f"these runs fit no curve, so they give no estimate of the {self._dose.name}"
        if not self._regular and getattr(self.criterion.source, "needs_a_fit", False):
            return "these runs fit no curve, so they give no estimate of the quantity"
        if not self._regular and self.efficiency > 0:
            return "these runs estimate what the criterion asks for, but cannot fit the whole model"
        if not self._regular:
            return "these runs cannot estimate every parameter, whatever the responses"
        if self._chance is None or self._chance.value <= OFTEN:
            return self._doubt_in_dose()
        total, chance = round(self.all_runs.counts.sum()), self._chance.value
        risk = f"cannot be fitted {min(chance, 0.99):.0%} of the time"
        if self._chance == (1, 0):
            risk = "can never be fitted"
        if self.problem.at_most:
            return f"{total:,} runs {risk}; ask for more"
        if self.runs_to_fit is None:
            return f"{total:,} runs {risk}, and no number up to a million was found to do"
        enough = f"{self.runs_to_fit:,}" + ("" if self._made is None else " further runs")
        return f"{total:,} runs {risk}; {enough} would do (--runs {self.runs_to_fit})"

    @property
    def _dose(self) -> EffectiveDose | None:
        source = self.criterion.source
        return source if isinstance(source, EffectiveDose) else None

    def _doubt_in_dose(self) -> str | None:
        """A fit may exist, and yet know so little of the slope that its dose is worthless."""
        if self._dose is None or self._chance is None:
            return None
        from .reserve import dose_errors

        missed = np.isnan(dose_errors(self.problem, self._dose, self.all_runs)).mean()
        if missed <= OFTEN:
            return None
        return (
            f"{missed:.0%} of simulated fits slope the wrong way or have no {self._dose.name}, so "
            "its standard error cannot be trusted"
        )

    @cached_property
    def _chance(self) -> Chance | None:
        if not failures.can_fail(self.problem) or self.problem.blocks is not None:
            return None
        if not self._regular:
            return Chance(1.0, 0)
        return failures.chance_of_failure(self.problem, self.all_runs.points, self.all_runs.counts)

    @property
    def _made(self) -> Design | None:
        """The runs that come before the sheet's."""
        if (count := len(self.all_runs) - len(self.design)) == 0:
            return None
        return Design.from_counts(self.all_runs.points[:count], self.all_runs.counts[:count])

    def columns(self) -> dict[str, Any]:
        """The columns of the saved sheet, by name."""
        names = self.problem.columns
        columns: dict[str, Any] = {spare_name("run", names): np.arange(1, len(self.design) + 1)}
        columns |= self.design.block_column() | self.design.columns()
        if self.expected is not None:
            columns[spare_name("expected_response", names)] = self.expected
        for name, values in self._of_the_list.items():
            columns[spare_name(name, tuple(columns))] = values
        return columns

    @cached_property
    def _of_the_list(self) -> dict[str, Any]:
        """For a list of candidates, each run's row there, and that row's other columns."""
        region = self.problem.region
        if not isinstance(region, ListedRuns):
            return {}
        # The runs already made have taken their rows, of those that are equal.
        before = np.empty((0, self.design.points.shape[1]))
        if self._made is not None and region.at_most is not None:
            before = self._made.points.repeat(self._made.counts.round().astype(int), axis=0)
        rows = region.assigned(np.vstack([before, self.design.points]))[len(before) :]
        others = region.other_columns(rows)
        return {spare_name("row", (*self.problem.columns, *others)): rows + 1, **others}

    def to_frame(self) -> Any:
        """The sheet as a pandas table."""
        import pandas

        return pandas.DataFrame(self.columns())

    def to_dict(self) -> dict[str, Any]:
        """The sheet and what to expect of it, as plain values."""
        return {
            "points": self.design.points.tolist(),
            **({} if self.design.blocks is None else {"blocks": self.design.blocks.tolist()}),
            **({"rows": rows[0].tolist()} if (rows := [*self._of_the_list.values()]) else {}),
            "expected_response": None if self.expected is None else self.expected.tolist(),
            "efficiency": self.efficiency,
            "resolution": None if self.resolution is None else self.resolution.tolist(),
            "seed": self.seed,
            "standard_errors": self.standard_errors.tolist(),
            "quantities": self.quantities,
            "reserve": self.reserve and self.reserve._asdict(),
            "failure_chance": self.failure_chance,
            "runs_to_fit": self.runs_to_fit,
            "warning": self.warning,
        }

    def save(self, path: PathLike) -> None:
        """Write a .csv, .tsv or .xlsx file, atomically and with every digit."""
        columns = self.columns()
        rows = list(zip(*(values.tolist() for values in columns.values()), strict=True))
        write_table(path, list(columns), rows)

    def tables(self) -> list[Table]:
        return [self.runs_table(), self.errors_table(), self.outlook_table()]

    def method(self, result: Result) -> str:
        """The result's method and status, which refer to the runs before any rounding."""
        text = f"{result.method}: {result.status.replace('_', ' ')}"
        if self.reserve is not None:
            return f"{result.method}: best found with the reserve"
        rounded = self.resolution is not None and result.status == "optimal"
        return f"{text} before rounding" if rounded else text

    def bound(self, result: Result) -> str | None:
        """The verdict of the result's exact certificate, for these runs as they were rounded."""
        if (verdict := result.exact_certificate) is None or not result.efficiency:
            return None
        if self.resolution is not None:
            verdict = verdict.scaled(self.efficiency / result.efficiency)
        return verdict.describe()

    def runs_table(self, *, whole: bool = False) -> Table:
        """The runs; unless their order is random, replicates are one row with a count."""
        steps = np.zeros(self.problem.k) if self.resolution is None else self.resolution
        pairs = zip(steps, self.problem.decimals(points=self.design.points), strict=True)
        decimals = [decimals_of(step) if step else usual for step, usual in pairs]
        decimals += [0] * len(self.problem.categories)
        columns = [
            (*pair, n) for pair, n in zip(self.design.columns().items(), decimals, strict=True)
        ]
        if self.expected is not None and 1e-9 < (top := np.abs(self.expected).max()) < 1e15:
            columns.append(("expected response", self.expected, decimals_for(top, 4)))
        title, label = f"Run sheet: {len(self.design):,} runs", "run"
        first, place = distinct_in_print(self.design.points, decimals)
        places = self.design.block_column() | dict([*self._of_the_list.items()][:1])
        columns = [*((name, values, 0) for name, values in places.items()), *columns]
        if self.seed is not None:
            title += f", in random order (seed {self.seed})"
        elif len(first) < len(place) and not places:
            columns = [(name, values[first], digits) for name, values, digits in columns]
            columns.append(("runs", np.bincount(place), 0))
            title, label = f"{title} at {len(first):,} settings", "setting"
        whole = whole or max(len(columns[0][1]), self.problem.k) <= _WHOLE_ROWS
        return numeric_table(title, label, columns, whole=whole)

    def errors_table(self, *, whole: bool = False) -> Table:
        """The guess of each parameter, beside the standard error to expect."""
        terms = zip(self.problem.terms, self.problem.beta, self.standard_errors, strict=True)
        rows = [[name, f"{guess:.5g}", f"{error:.3g}"] for name, guess, error in terms]
        if len(rows) > _PRINTED_TERMS and not whole:
            rows[_PRINTED_TERMS:] = [["...", "...", "..."]]
        rows += [
            [name, f"{guess:.5g}", f"{error:.3g}"]
            for name, (guess, error) in self.quantities.items()
        ]
        title = "Standard errors to expect" + (
            ", at the mean beta" if self.problem.uncertain else ""
        )
        if self.problem.model.response == "normal":
            title += f", for a response of standard deviation {self.problem.dispersion**0.5:.4g}"
        elif self.problem.dispersion != 1:
            title += f", at a dispersion of {self.problem.dispersion:.3g}"
        if not self.problem.has_guess:
            return Table(title, ["term", "std. error"], [[name, error] for name, _, error in rows])
        return Table(title, ["term", "guess", "std. error"], rows)

    def outlook_table(self, more: Sequence[Sequence[str]] = ()) -> Table:
        """The efficiency, `more` facts, the chance of a failed fit, and any warning last."""
        measure = f"under {self.criterion.name}, against the best approximate design"
        facts = [["efficiency", f"{fixed(self.efficiency, 7)} {measure}"]]
        if self.resolution is not None:
            facts.append(["rounded to", listing(self.resolution)])
        if self.reserve is not None:
            facts.append(["reserve", self.reserve.describe()])
        facts += map(list, more)
        if self._chance is not None:
            if (
                self._regular or self._dose or not self.efficiency
            ):  # else the warning says what there is to say
                facts.append(["no estimate", self._chance.describe()])
        elif failures.can_fail(self.problem):
            which = "a sheet of this size" if self.problem.blocks is None else "runs in blocks"
            facts.append(["no estimate", f"the chance is not computed for {which}"])
        if self.warning is not None:
            facts.append(["warning", self.warning])
        return Table("", None, facts)
