"""Run sheets for the bench."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.display import Printable, Table, decimals_for, fixed, listing, numeric_table
from .._support.errors import InputError
from .._support.inputs import Array, finite_array, frozen, whole_number
from ..checker.information import information
from ..criteria import Criterion, CriterionLike, D, as_criterion
from ..files.spreadsheets import write_table
from ..files.storage import PathLike
from ..problem.design import Design, spare_name
from ..problem.problem import Problem
from ..routes.optimum import efficiency_of
from ..routes.result import Result
from ..solve.judging import DesignLike, as_points, efficiency
from .rounding import decimals_of, rounded_inside


@dataclass(frozen=True, repr=False, eq=False)
class RunSheet(Printable):
    """Runs in the order in which to make them.

    Attributes:
        design: The runs as they stand on the sheet.
        expected: Each run's expected response under the guess; None if the model has none.
        efficiency: After rounding. For further runs, it counts those already made.
    """

    problem: Problem
    criterion: Criterion
    design: Design
    expected: Array | None
    efficiency: float
    resolution: Array | None
    seed: int | None

    def columns(self) -> dict[str, Any]:
        names = self.problem.names
        columns: dict[str, Any] = {spare_name("run", names): np.arange(1, len(self.design) + 1)}
        columns |= zip(names, self.design.points.T, strict=True)
        if self.expected is not None:
            columns[spare_name("expected_response", names)] = self.expected
        return columns

    def to_frame(self) -> Any:
        """The sheet as a pandas table."""
        import pandas

        return pandas.DataFrame(self.columns())

    def to_dict(self) -> dict[str, Any]:
        return {
            "points": self.design.points.tolist(),
            "expected_response": None if self.expected is None else self.expected.tolist(),
            "efficiency": self.efficiency,
            "resolution": None if self.resolution is None else self.resolution.tolist(),
            "seed": self.seed,
        }

    def save(self, path: PathLike) -> None:
        """Write a .csv, .tsv or .xlsx file, atomically and with every digit."""
        columns = self.columns()
        rows = list(zip(*(values.tolist() for values in columns.values()), strict=True))
        write_table(path, list(columns), rows)

    def tables(self) -> list[Table]:
        steps = np.zeros(self.problem.k) if self.resolution is None else self.resolution
        pairs = zip(steps, self.problem.decimals(), strict=True)
        decimals = [decimals_of(step) if step else usual for step, usual in pairs]
        columns = [*zip(self.problem.names, self.design.points.T, decimals, strict=True)]
        if self.expected is not None and 1e-9 < (top := np.abs(self.expected).max()) < 1e15:
            columns.append(("expected response", self.expected, decimals_for(top, 4)))
        order = "" if self.seed is None else f", in random order (seed {self.seed})"
        tables = [numeric_table(f"Run sheet{order}", "run", columns, whole=len(self.design) <= 200)]
        if self.resolution is not None:
            after = f"{fixed(self.efficiency, 7)} under {self.criterion.name}"
            tables.append(Table("", None, [["rounded to", listing(steps)], ["efficiency", after]]))
        return tables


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
        resolution: The step in which each factor can be set, or one step for all. The runs are
            moved to multiples of it that lie inside the region.
        seed: If given, the order of the runs is random.
        criterion: For the efficiency; by default the result's own, or D.

    >>> problem = Problem("logit", beta=[0, 5])
    >>> run_sheet(problem, [[0.3087], [-0.3087]], resolution=0.1).design.points.tolist()
    [[0.3], [-0.3]]
    """
    result = design if isinstance(design, Result) else None
    criterion = as_criterion(criterion or (result.criterion if result else D))
    runs = as_points(problem, result.added if result and result.added else design)
    if not runs.equally_weighted:
        raise InputError("a run sheet needs whole runs: take them from exact_design")
    points, steps = runs.points, None
    if resolution is not None:
        steps = checked_resolution(resolution, problem.k)
        points = rounded_inside(problem, points, steps)
    if seed is not None:
        seed = whole_number(seed, "the seed", 0)
        points = np.random.default_rng(seed).permutation(points)

    made = result.design.points[: -len(runs)] if result else points[:0]
    info = information(problem, Design(np.vstack([made, points])))
    if info is None and steps is not None and efficiency(problem, runs) > 0:
        raise InputError("the resolution is too coarse: the rounded runs cannot estimate the model")
    value = efficiency_of(problem, info, criterion)
    mean = problem.model.mean(problem.predictor(points))
    expected = None if mean is None else frozen(mean)
    sheet = Design(points, names=problem.names)
    return RunSheet(problem, criterion, sheet, expected, value, steps, seed)


def checked_resolution(resolution: ArrayLike, k: int) -> Array:
    steps = finite_array(resolution, "the resolution")
    if steps.ndim > 1 or steps.size not in (1, k) or steps.min() < 0:
        raise InputError(f"the resolution needs one step, or {k}, and none may be negative")
    return frozen(np.where(steps < 1e-100, 0, steps) * np.ones(k))
