"""Run sheets for the bench."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.display import Printable, Table, decimals_for, fixed, listing, numeric_table
from .._support.errors import InputError
from .._support.inputs import Array, finite_array, frozen, whole_number
from .._support.storage import PathLike
from ..checker.covariance import total_covariance
from ..checker.general.information import informed
from ..checker.information import Information, information
from ..criteria import Criterion, CriterionLike, D
from ..files.spreadsheets import write_table
from ..problem.design import Design, distinct_in_print, spare_name
from ..problem.problem import Problem
from ..problem.quantities import Quantity
from ..routes.gate import criterion_for, reduces
from ..routes.optimum import efficiency_of, measured, optimum
from ..routes.result import Result
from ..solve.judging import DesignLike, as_points, efficiency
from . import failures
from .failures import OFTEN, Chance
from .rounding import Worth, decimals_of, rounded_inside

_WHOLE_ROWS = 200  # a longer sheet is printed in part
_PRINTED_TERMS = 30


@dataclass(frozen=True, repr=False, eq=False)
class RunSheet(Printable):
    """Runs in the order in which to make them, and what to expect of them.

    For further runs, every figure counts those already made as well.

    Attributes:
        problem: The problem that the runs are for.
        criterion: The one that `efficiency` refers to.
        design: The runs as they stand on the sheet.
        expected: Each run's expected response under the guess; None if the model has none.
        efficiency: After rounding, against the optimal weighted design.
        resolution: The steps that the factors were rounded to, if any.
        seed: Of the random order; None if the order is not random.
    """

    problem: Problem
    criterion: Criterion
    design: Design
    expected: Array | None
    efficiency: float
    resolution: Array | None
    seed: int | None
    _all_runs: Design
    _information: Information | None  # if it is known already

    @cached_property
    def standard_errors(self) -> Array:
        """Of the estimate of β, if the guess is true. They are asymptotic, so few runs do worse."""
        covariance = total_covariance(self.problem, self._all_runs, self._information)
        return frozen(np.sqrt(covariance.diagonal()))

    @cached_property
    def quantities(self) -> dict[str, tuple[float, float]]:
        """For a contrast or a dose as the criterion, its guess and its standard error, by name."""
        source = self.criterion.source
        if not isinstance(source, Quantity) or source.joint:
            return {}
        guess, values = self.problem.beta[None], source.values(self.problem)
        info = informed(self.problem, self._all_runs, guess, partial=True)
        gradients = source.gradients(self.problem, guess).reshape(-1, len(values))
        per_run = self.problem.dispersion / self._all_runs.counts.sum()
        errors = np.sqrt(info.variances(gradients) * per_run).tolist()
        return {name: (values[name], error) for name, error in zip(values, errors, strict=True)}

    @property
    def _regular(self) -> bool:
        return self._information is not None or bool(np.isfinite(self.standard_errors).all())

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
        if not self.criterion.smooth:
            return None
        best = measured(self.problem, self.criterion, optimum(self.problem, self.criterion))
        shares = best.design if np.isfinite(best.log_det) else self.design.distinct()
        return failures.runs_to_fit(self.problem, shares, self._made)

    @cached_property
    def warning(self) -> str | None:
        """Why these runs should not be made as they stand; None if nothing speaks against it."""
        if not self._regular and self.efficiency > 0:
            return "these runs estimate what the criterion asks for, but cannot fit the whole model"
        if not self._regular:
            return "these runs cannot estimate every parameter, whatever the responses"
        if self._chance is None or self._chance.value <= OFTEN:
            return None
        total, chance = round(self._all_runs.counts.sum()), self._chance.value
        risk = f"cannot be fitted {min(chance, 0.99):.0%} of the time"
        if self._chance == (1, 0):
            risk = "can never be fitted"
        if self.runs_to_fit is None:
            return f"{total:,} runs {risk}, and no number up to a million was found to do"
        enough = f"{self.runs_to_fit:,}" + ("" if self._made is None else " further runs")
        return f"{total:,} runs {risk}; {enough} would do (--runs {self.runs_to_fit})"

    @cached_property
    def _chance(self) -> Chance | None:
        if not failures.can_fail(self.problem):
            return None
        if not self._regular:
            return Chance(1.0, 0)
        return failures.chance_of_failure(
            self.problem, self._all_runs.points, self._all_runs.counts
        )

    @property
    def _made(self) -> Design | None:
        """The runs that come before the sheet's."""
        if (count := len(self._all_runs) - len(self.design)) == 0:
            return None
        return Design.from_counts(self._all_runs.points[:count], self._all_runs.counts[:count])

    def columns(self) -> dict[str, Any]:
        """The columns of the saved sheet, by name."""
        names = self.problem.columns
        columns: dict[str, Any] = {spare_name("run", names): np.arange(1, len(self.design) + 1)}
        columns |= self.design.columns()
        if self.expected is not None:
            columns[spare_name("expected_response", names)] = self.expected
        return columns

    def to_frame(self) -> Any:
        """The sheet as a pandas table."""
        import pandas

        return pandas.DataFrame(self.columns())

    def to_dict(self) -> dict[str, Any]:
        """The sheet and what to expect of it, as plain values."""
        return {
            "points": self.design.points.tolist(),
            "expected_response": None if self.expected is None else self.expected.tolist(),
            "efficiency": self.efficiency,
            "resolution": None if self.resolution is None else self.resolution.tolist(),
            "seed": self.seed,
            "standard_errors": self.standard_errors.tolist(),
            "quantities": self.quantities,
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
        pairs = zip(steps, self.problem.decimals(), strict=True)
        decimals = [decimals_of(step) if step else usual for step, usual in pairs]
        decimals += [0] * len(self.problem.categories)
        columns = [
            (*pair, n) for pair, n in zip(self.design.columns().items(), decimals, strict=True)
        ]
        if self.expected is not None and 1e-9 < (top := np.abs(self.expected).max()) < 1e15:
            columns.append(("expected response", self.expected, decimals_for(top, 4)))
        title, label = f"Run sheet: {len(self.design):,} runs", "run"
        first, place = distinct_in_print(self.design.points, decimals)
        if self.seed is not None:
            title += f", in random order (seed {self.seed})"
        elif len(first) < len(place):
            columns = [(name, values[first], places) for name, values, places in columns]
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
        if self.problem.model.name == "linear":
            title += f", for a response of standard deviation {self.problem.dispersion**0.5:.4g}"
        elif self.problem.dispersion != 1:
            title += f", at a dispersion of {self.problem.dispersion:.3g}"
        return Table(title, ["term", "guess", "std. error"], rows)

    def outlook_table(self, more: Sequence[Sequence[str]] = ()) -> Table:
        """The efficiency, `more` facts, the chance of a failed fit, and any warning last."""
        measure = f"under {self.criterion.name}, against the best weighted design"
        facts = [["efficiency", f"{fixed(self.efficiency, 7)} {measure}"]]
        if self.resolution is not None:
            facts.append(["rounded to", listing(self.resolution)])
        facts += map(list, more)
        if self._chance is not None:
            if self._regular or not self.efficiency:  # else the warning says what there is to say
                facts.append(["no estimate", self._chance.describe()])
        elif failures.can_fail(self.problem):
            facts.append(["no estimate", "the chance is not computed for a sheet of this size"])
        if self.warning is not None:
            facts.append(["warning", self.warning])
        return Table("", None, facts)


def run_sheet(
    problem: Problem,
    design: DesignLike,
    *,
    resolution: ArrayLike | None = None,
    seed: int | None = None,
    criterion: CriterionLike | None = None,
) -> RunSheet:
    """An exact design, made ready for the bench. After `augment`, it lists the new runs only.

    Args:
        problem: Gives the region, the names and the expected responses.
        design: A `Result`, a `Design` or points, with one row for each run.
        resolution: The step in which each numeric factor can be set, or one step for all. The runs
            are moved to multiples of it that lie inside the region.
        seed: If given, the order of the runs is random.
        criterion: For the efficiency; by default the result's own, or D.

    Returns:
        The sheet, with its `efficiency`, `standard_errors`, `failure_chance` and `warning`.

    Raises:
        InputError: The design has weights, or the resolution is too coarse for the region.

    Examples:
        >>> problem = Problem("logit", beta=[0, 5])
        >>> sheet = run_sheet(problem, [[0.3087], [-0.3087]], resolution=0.1)
        >>> sheet.design.points.tolist(), sheet.warning
        ([[0.3], [-0.3]], '2 runs can never be fitted; 70 would do (--runs 70)')
    """
    result = design if isinstance(design, Result) else None
    criterion = criterion_for(problem, criterion or (result.criterion if result else D))
    runs = as_points(problem, result.added if result and result.added else design)
    if not runs.equally_weighted:
        raise InputError("a run sheet needs whole runs: take them from exact_design")
    points, steps = runs.points, None
    if resolution is not None:
        steps = checked_resolution(resolution, problem.k)
        points = rounded_inside(problem, points, steps, _worth(problem, result, runs, criterion))
    if seed is not None:
        seed = whole_number(seed, "the seed", 0)
        points = np.random.default_rng(seed).permutation(points)

    sheet = problem.design(points)
    all_runs = runs if steps is None else sheet
    if result and result.made:
        all_runs = result.made.followed_by(sheet)
    unchanged = result is not None and result.problem is problem and steps is None
    info = result._information if result and unchanged else None
    if info is None and reduces(problem, criterion):
        info = information(problem, all_runs)
    value = efficiency_of(problem, all_runs, criterion, info)
    if not value and steps is not None and efficiency(problem, runs, criterion=criterion) > 0:
        raise InputError("the resolution is too coarse: the rounded runs cannot estimate the model")
    mean = problem.model.mean(problem.predictor(points))
    expected = None if mean is None else frozen(mean)
    return RunSheet(problem, criterion, sheet, expected, value, steps, seed, all_runs, info)


def _worth(
    problem: Problem, result: Result | None, runs: Design, criterion: Criterion
) -> Worth | None:
    if reduces(problem, criterion):
        return None
    from ..routes.general import engine

    return engine.surface(problem, result.design if result else runs, criterion)


def checked_resolution(resolution: ArrayLike, k: int) -> Array:
    steps = finite_array(resolution, "the resolution")
    if steps.ndim > 1 or steps.size not in (1, k) or steps.min() < 0:
        raise InputError(f"the resolution needs one step, or {k}, and none may be negative")
    return frozen(np.where(steps < 1e-100, 0, steps) * np.ones(k))
