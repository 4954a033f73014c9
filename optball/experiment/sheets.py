"""Run sheets for the bench."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._support.display import Printable, Table, counted, decimals_for, listing, numeric_table
from .._support.inputs import Array, frozen
from .._support.storage import PathLike
from ..checker.ball_information import BallInformation
from ..checker.certificate import quadrature_scope
from ..checker.covariance import is_regular, quantity_errors, total_covariance
from ..criteria import Criterion
from ..criteria.effective_dose import EffectiveDose
from ..criteria.quantities import Estimand
from ..engines.choice import engine_for
from ..engines.efficiency import RelativeEfficiency
from ..engines.result import Result
from ..files.spreadsheets import write_table
from ..problem.design import Design, distinct_in_print, spare_name
from ..problem.problem import Problem
from ..regions.listed import ListedRuns
from . import failures
from .failures import OFTEN, Chance
from .rounding import decimals_of
from .truths import truths_of, typical, typical_in_words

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

    For further runs, every figure counts those already made as well. Under a prior or a worst case
    the figures are for one typical β, and `by_beta` has those for each value of a short list.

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
    reserve: Reserve | None
    _relative: RelativeEfficiency
    _made: Design | None  # the runs that come before the sheet's

    @property
    def efficiency_range(self) -> tuple[float, float]:
        """The least and the greatest that the efficiency can be, as for a `Result`."""
        return self._relative.low, self._relative.high

    @cached_property
    def standard_errors(self) -> Array:
        """Of the estimate of β, if the guess is true. They are asymptotic, so few runs do worse."""
        covariance = total_covariance(typical(self.problem), self.all_runs, self._information)
        return frozen(np.sqrt(covariance.diagonal()))

    @cached_property
    def quantities(self) -> dict[str, tuple[float, float]]:
        """For a contrast or a dose as the criterion, its guess and its standard error, by name."""
        return self._quantities_under(typical(self.problem))

    def _quantities_under(self, truth: Problem) -> dict[str, tuple[float, float]]:
        source = self.criterion.source
        if not isinstance(source, Estimand) or source.joint:
            return {}
        return quantity_errors(truth, source, self.all_runs)

    @cached_property
    def by_beta(self) -> list[dict[str, Any]]:
        """For a short list of values of β, the figures under each; else nothing.

        Each entry has the `beta`, its `weight`, the `standard_errors` and the `quantities`.
        """
        truths = truths_of(self.problem)
        return [
            {
                "beta": truth.beta.tolist(),
                "weight": weight,
                "standard_errors": np.sqrt(
                    total_covariance(truth, self.all_runs).diagonal()
                ).tolist(),
                "quantities": self._quantities_under(truth),
            }
            for truth, weight in (truths if len(truths) > 1 else [])
        ]

    @property
    def _regular(self) -> bool:
        if self._information is not None:
            return True
        if self.problem.absorbed is not None:  # Then some errors are infinite in any design.
            return is_regular(typical(self.problem), self.all_runs)
        return bool(np.isfinite(self.standard_errors).all())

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
            shares = best if is_regular(typical(self.problem), best) else shares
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
        if self._chance.is_certain:
            risk = "can never be fitted"
        if self.problem.at_most:
            return f"{total:,} runs {risk}; ask for more"
        if self.runs_to_fit is None:
            return f"{total:,} runs {risk}, and no number up to a million was found to do"
        enough = (
            f"{self.runs_to_fit:,}"
            if self._made is None
            else counted(self.runs_to_fit, "further run")
        )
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
        return failures.chance_of_failure(self.problem, self.all_runs)

    def columns(self) -> dict[str, Any]:
        """The columns of the saved sheet, by name."""
        names = self.problem.columns
        columns: dict[str, Any] = {spare_name("run", names): np.arange(1, len(self.design) + 1)}
        columns |= self._block_column | self.design.columns()
        if self.expected is not None:
            columns[spare_name("expected_response", names)] = self.expected
        for name, values in self._of_the_list.items():
            columns[spare_name(name, tuple(columns))] = values
        return columns

    @property
    def _block_column(self) -> dict[str, Array]:
        """Each run's block, numbered on from those that were already made."""
        earlier = (
            0 if self._made is None or self._made.blocks is None else self._made.blocks.max() + 1
        )
        return {name: blocks + earlier for name, blocks in self.design.block_column().items()}

    @cached_property
    def _of_the_list(self) -> dict[str, Any]:
        """For a list of candidates, each run's row there, and that row's other columns."""
        region = self.problem.region
        if not isinstance(region, ListedRuns):
            return {}
        made, made_rows = np.empty((0, self.design.points.shape[1])), np.empty(0, dtype=int)
        if self._made is not None and region.at_most is not None:
            counts, known = self._made.counts.round().astype(int), self._made.list_rows
            made = self._made.points.repeat(counts, axis=0)
            made_rows = (np.full(len(counts), -1) if known is None else known).repeat(counts)
        rows = region.unused_rows(self.design.points, made, made_rows)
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
            "efficiency_range": list(self.efficiency_range),
            "resolution": None if self.resolution is None else self.resolution.tolist(),
            "seed": self.seed,
            "standard_errors": self.standard_errors.tolist(),
            "quantities": self.quantities,
            "by_beta": self.by_beta,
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
        if result.status == "optimal" and quadrature_scope(self.problem):
            text += " for the prior's quadrature rule"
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
            name = "expected response"
            name += f" ({typical_in_words(self.problem)})" if self.by_beta else ""
            columns.append((name, self.expected, decimals_for(top, 4)))
        title, label = f"Run sheet: {counted(len(self.design), 'run')}", "run"
        first, place = distinct_in_print(self.design.points, decimals)
        places = self._block_column | dict([*self._of_the_list.items()][:1])
        columns = [*((name, values, 0) for name, values in places.items()), *columns]
        if self.seed is not None:
            title += f", in random order (seed {self.seed})"
        elif len(first) < len(place) and not places:
            columns = [(name, values[first], digits) for name, values, digits in columns]
            columns.append(("runs", np.bincount(place), 0))
            title, label = f"{title} at {counted(len(first), 'setting')}", "setting"
        whole = whole or max(len(columns[0][1]), self.problem.k) <= _WHOLE_ROWS
        return numeric_table(title, label, columns, whole=whole)

    def errors_table(self, *, whole: bool = False) -> Table:
        """The guess of each parameter, beside the standard error to expect."""
        problem, title = self.problem, "Standard errors to expect"

        def rows_for(beta: Any, standard_errors: Any, quantities: Any, **_: Any) -> list[list[str]]:
            terms = zip(problem.terms, beta, standard_errors, strict=True)
            rows = [[name, f"{guess:.5g}", f"{error:.3g}"] for name, guess, error in terms]
            if len(rows) > _PRINTED_TERMS and not whole:
                rows[_PRINTED_TERMS:] = [["...", "...", "..."]]
            return rows + [
                [name, f"{guess:.5g}", f"{error:.3g}"]
                for name, (guess, error) in quantities.items()
            ]

        if self.by_beta:
            title += " under each value of beta"
            rows = [
                [f"value {number}" if place == 0 else "", *row]
                for number, figures in enumerate(self.by_beta, 1)
                for place, row in enumerate(rows_for(**figures))
            ]
        else:
            title += ", at the mean beta" if problem.uncertain else ""
            rows = rows_for(problem.beta, self.standard_errors, self.quantities)
        if (family := self.problem.model.distribution) and family.is_measurement:
            spread = self.problem.dispersion**0.5
            title += f", for a response of {family.spread_is_called} {spread:.4g}"
        elif self.problem.dispersion != 1:
            title += f", at a dispersion of {self.problem.dispersion:.3g}"
        if not self.problem.has_guess:
            return Table(title, ["term", "std. error"], [[name, error] for name, _, error in rows])
        return Table(title, ["beta"] * bool(self.by_beta) + ["term", "guess", "std. error"], rows)

    def outlook_table(self, more: Sequence[Sequence[str]] = ()) -> Table:
        """The efficiency, `more` facts, the chance of a failed fit, and any warning last."""
        measure = f"under {self.criterion.name}, against the best approximate design"
        if self._relative.is_wide:
            measure += ", which is not known more closely"
        facts = [["efficiency", f"{self._relative.describe()} {measure}"]]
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
