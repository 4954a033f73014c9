"""`run_sheet`: from an exact design to runs that the bench can make and that can be fitted."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.inputs import Array, finite_array, frozen, whole_number
from ..criteria import Criterion, CriterionLike, D
from ..criteria.binding import criterion_for
from ..engines.choice import engine_for
from ..engines.result import Result
from ..problem.design import Design
from ..problem.problem import Problem
from ..solve.judging import DesignLike, as_points, efficiency
from .rounding import rounded_runs, steps_for
from .sheets import Reserve, RunSheet
from .truths import typical


def run_sheet(
    problem: Problem,
    design: DesignLike,
    *,
    resolution: ArrayLike | None = None,
    seed: int | None = None,
    criterion: CriterionLike | None = None,
    reserve: float | None = None,
) -> RunSheet:
    """An exact design, made ready for the bench. After `augment`, it lists the new runs only.

    The best runs for one quantity, such as an ED50, often allow no fit. So the sheet for such a
    `Result` gives some of its runs to the whole model, and its `reserve` says what that costs.

    Args:
        problem: Gives the region, the names and the expected responses.
        design: A `Result`, a `Design` or points, with one row for each run.
        resolution: The step in which each numeric factor can be set, or one step for all. The runs
            are moved to multiples of it that lie inside the region.
        seed: If given, the order of the runs is random.
        criterion: For the efficiency; by default the result's own, or D.
        reserve: For a quantity's result, the share of the runs that serve the whole model. By
            default it is chosen by simulation. With 0, the runs are the result's own.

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
    steps = None if resolution is None else steps_for(problem, resolution)
    seed = None if seed is None else whole_number(seed, "the seed", 0)
    made = result.made if result else None
    searched = result is not None and result.criterion.source is criterion.source
    share = _checked_share(reserve, searched and criterion.partial)
    if problem.at_most:
        if share:
            raise InputError("a reserve is not offered for candidates with at_most")
        share = 0.0

    sheet, cost = rounded_runs(steps, problem, criterion, runs, made, roaming=searched), None
    if share != 0:
        sheet, cost = _with_reserve(problem, criterion, sheet, made, steps, share)
    unchanged = sheet is runs
    sheet = _in_order(problem, sheet, seed)
    points = sheet.points
    all_runs = runs if unchanged and made is None else _after(made, sheet)

    info = result._information if result and result.problem is problem and unchanged else None
    engine = engine_for(problem, criterion)
    info = info or engine.information(all_runs)
    # Under a time limit, the result may have had to do without the optimum.
    provisional = result._provisional if result and searched and result.problem is problem else None
    if provisional is None:
        relative = engine.compared(all_runs, engine.log_value(all_runs, info))
    else:
        relative = provisional(all_runs)
    value = relative.value
    if result is not None and searched and result.problem is problem and result.efficiency:
        # The result's own certificate limits the optimum too.
        low = value * result.efficiency_range[0] / result.efficiency
        relative = relative._replace(low=max(relative.low, low))
    if not value and steps is not None and efficiency(problem, runs, criterion=criterion) > 0:
        raise InputError("the resolution is too coarse: the rounded runs cannot estimate the model")
    mean = typical(problem).expected(points) if problem.has_guess else None
    expected = None if mean is None or mean.ndim > 1 else frozen(mean)
    return RunSheet(
        problem,
        criterion,
        sheet,
        expected,
        value,
        steps,
        seed,
        all_runs,
        info,
        cost,
        relative,
        made,
    )


def _in_order(problem: Problem, runs: Design, seed: int | None) -> Design:
    """With a seed the order is random: that of the blocks, and that of the runs within each."""
    rng = None if seed is None else np.random.default_rng(seed)
    if problem.blocks is None or runs.blocks is None:
        return problem.design(runs.points if rng is None else rng.permutation(runs.points))
    order = np.argsort(runs.blocks, kind="stable")
    order = order if rng is None else problem.blocks.randomised(runs.blocks, rng)
    return problem.design(runs.points[order], blocks=runs.blocks[order])


def _after(made: Design | None, runs: Design) -> Design:
    return runs if made is None else made.followed_by(runs)


def _checked_share(reserve: float | None, applies: bool) -> float | None:
    if reserve is None:
        return None if applies else 0.0
    share = float(finite_array(reserve, "the reserve", 0))
    if not 0 <= share <= 1:
        raise InputError(f"the reserve is a share of the runs, from 0 to 1, and not {share:g}")
    if share and not applies:
        raise InputError("a reserve goes with a search for a quantity, contrast or subset")
    return share


def _with_reserve(
    problem: Problem,
    criterion: Criterion,
    runs: Design,
    made: Design | None,
    steps: Array | None,
    share: float | None,
) -> tuple[Design, Reserve | None]:
    from .reserve import Planner, can_span

    if share is None and not can_span(problem, len(runs), made):
        return runs, None  # the sheet will warn of that
    planner = Planner(problem, criterion, runs, made, partial(rounded_runs, steps))
    plan = planner.chosen() if share is None else planner.with_share(share)
    if not plan.reserved:
        return runs, None
    without = engine_for(problem, criterion).efficiency(_after(made, runs))
    listed = plan.runs if problem.blocks else _listed(problem, plan.runs)
    return listed, Reserve(plan.reserved, without)


def _listed(problem: Problem, design: Design) -> Design:
    """With a row for each run, by group and then by the factors."""
    points = np.repeat(design.points, design.counts.round().astype(int), axis=0)
    keys = np.roll(points, -problem.k, axis=1)
    return problem.design(points[np.lexsort(keys.T[::-1])])
