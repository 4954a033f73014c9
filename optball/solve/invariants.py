"""What every result must satisfy, whichever route has found it.

The verbs pass each design through here before a user sees it:

1. Its runs lie in the region, on their levels, and within any `at_most`.
2. A searched design is no worse than the approximate optimum, rounded to as many runs.
3. A design that has been found is kept, even if its check fails or is interrupted.

A fourth invariant needs the optimum, which may be sought only when an efficiency is first read. So
it stands in `Engine.compared`: no efficiency passes 1, as a design that beats the optimum replaces
it. A breach that can be mended is mended, and every breach leaves a note in the result.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from optball_solvers.exact.rounding import efficient_rounding, largest_remainders

from .._support.display import counted
from .._support.errors import InputError, SolverError
from .._support.inputs import Array, Indices
from ..checker.ball_information import require_fit
from ..checker.certificate import Certificate
from ..engines.base import Engine, ExactOutcome
from ..engines.found import Found
from ..engines.search_report import describe_general
from ..problem.design import Design
from ..problem.problem import Problem

# What a step of the arithmetic may raise, without the user's input being at fault.
NUMERICAL_FAILURES = (SolverError, np.linalg.LinAlgError, ArithmeticError)

_BETTER = 1e-9  # Another design must gain this much in log efficiency to replace the search's.
_FAR_BETTER = 1e-4  # A search may stop this near the optimum, so a smaller gain needs no note.
_MOST_ROUNDED_FACTORS = 30  # Beyond this, the optimum's points cost more to build than the search.

_DRAWN_IN = "the solver left a point just outside the region, and it was moved onto the boundary"
_ROUNDED_INSTEAD = "the search ended below the rounded approximate optimum, which is given instead"


def feasible(problem: Problem, design: Design) -> tuple[Design, tuple[str, ...]]:
    """Return the design with every point in the region, and a note if any had to be moved.

    Raises:
        SolverError: It cannot be mended, as it breaks a cut on its levels or passes `at_most`.
    """
    notes: tuple[str, ...] = ()
    if (outside := problem.region.outside(design.points[:, : problem.k])).size:
        points = design.points.copy()
        points[outside, : problem.k] = problem.region.drawn_in(points[outside, : problem.k])
        design, notes = problem.design(points, design.weights, design.blocks), (_DRAWN_IN,)
    if notes or problem.is_finite:
        try:
            require_fit(problem, design)
        except InputError as breach:
            raise SolverError(f"the design that was found is not allowed: {breach}") from None
    return design, notes


def feasible_optimum(engine: Engine, found: Found) -> Found:
    """Return an approximate design as it is, or else mended and judged again.

    Its weights stand for no number of runs, so `at_most` does not apply to it.
    """
    design, problem = found.design, engine.problem
    if (
        not isinstance(design, Design)
        or not problem.region.outside(design.points[:, : problem.k]).size
    ):
        return found
    design, notes = feasible(problem, design)
    mended = engine.judge(design)
    values = {name: getattr(mended, name) for name in ("log_det", "log_value", "certificate")}
    return replace(found, design=design, information=None, notes=found.notes + notes, **values)


def feasible_runs(problem: Problem, outcome: ExactOutcome) -> ExactOutcome:
    """Return the outcome of a search, with every run in the region."""
    runs, notes = feasible(problem, outcome.runs)
    return outcome._replace(runs=runs, notes=outcome.notes + notes)


def no_worse_than_rounding(engine: Engine, outcome: ExactOutcome) -> ExactOutcome:
    """Return the outcome of a search, or the rounded approximate optimum if that is better.

    The optimum is sought for this only where it is cheap. With many parameters it has far more
    points than a short design has runs, so it rounds poorly; and a long design starts from it.
    """
    problem, judge = engine.problem, outcome.judge or engine
    is_affordable = judge.optimum_is_cheap and outcome.provisional is None
    if not is_affordable or problem.k > _MOST_ROUNDED_FACTORS or outcome.status == "interrupted":
        return outcome
    if problem.at_most is not None:  # The optimum knows no caps, so its rounding is not allowed.
        return outcome
    try:
        return _better_of_both(judge, outcome)
    except KeyboardInterrupt:
        return outcome._replace(status="interrupted")
    except NUMERICAL_FAILURES as error:
        note = f"the runs were not compared with the rounded optimum, which failed ({error})"
        return outcome._replace(notes=(*outcome.notes, note))


def _better_of_both(judge: Engine, outcome: ExactOutcome) -> ExactOutcome:
    searched = judge.log_value(outcome.runs)
    judge.compared(outcome.runs, searched)  # If the runs beat the optimum, this improves it.
    best, best_value = None, searched + _BETTER
    for rounded in _roundings(judge.problem, judge.optimum().design, len(outcome.runs)):
        if (value := judge.log_value(rounded)) > best_value:
            best, best_value = rounded, value
    if best is None:
        return outcome
    report = outcome.report
    report = describe_general(best.points, starts=report.starts, seed=report.seed)
    notes = (_ROUNDED_INSTEAD,) if best_value > searched + _FAR_BETTER else ()
    return outcome._replace(runs=best, report=report, notes=outcome.notes + notes, bounded=None)


def _roundings(problem: Problem, optimum: Design, runs: int) -> Iterator[Design]:
    """Yield the optimum as so many runs, by each of the two usual rules."""
    for rule in (efficient_rounding, largest_remainders):
        if problem.blocks is None:
            points, weights = optimum.points, optimum.weights
            yield problem.design(
                points[weights > 0].repeat(rule(weights[weights > 0], runs), axis=0)
            )
        elif optimum.blocks is not None:  # Otherwise the optimum over blocks was out of reach.
            yield _whole_blocks(problem, optimum, runs, rule)


def _whole_blocks(
    problem: Problem, optimum: Design, runs: int, rule: Callable[[Array, int], Indices]
) -> Design:
    """Round the weights of the blocks of each size to as many blocks as that size must have."""
    assert problem.blocks is not None and optimum.blocks is not None
    labels, order = problem.blocks.labels(runs), np.argsort(optimum.blocks, kind="stable")
    sizes, own_sizes = np.bincount(labels)[labels], np.bincount(optimum.blocks)[optimum.blocks]
    points = np.empty((runs, optimum.points.shape[1]))
    for size in np.unique(sizes):
        blocks = order[(own_sizes[order] == size) & (optimum.weights[order] > 0)].reshape(-1, size)
        weights = optimum.weights[blocks[:, 0]]
        counts = rule(weights / weights.sum(), np.count_nonzero(sizes == size) // size)
        points[sizes == size] = optimum.points[blocks.repeat(counts, axis=0).ravel()]
    return problem.design(points, blocks=labels)


def with_its_block_sizes(problem: Problem, found: Found) -> Found:
    """Say so if the blocks are not of the problem's sizes, as after a lost run."""
    blocks, design = problem.blocks, found.design
    if blocks is None or not isinstance(design, Design) or design.blocks is None:
        return found
    if blocks.has_these_sizes(design.blocks, design.weights):
        return found
    sizes, counts = np.unique(np.bincount(design.blocks), return_counts=True)
    pairs = zip(counts.tolist(), sizes.tolist(), strict=True)
    each = [f"{counted(count, 'block')} of {size}" for count, size in pairs]
    note = f"the design has {' and '.join(each)}"
    if problem.as_made(design) is not problem:
        note += ", so it is compared with the best designs in blocks of those sizes"
        return replace(found, notes=(*found.notes, note))
    verdict = replace(found.certificate, optimal=False)  # It is no design of the problem.
    return replace(found, certificate=verdict, notes=(*found.notes, note))


def judged_or_kept(engine: Engine, design: Design) -> Found:
    """Return the design with its certificate; or without one, if the check does not finish."""
    try:
        return engine.for_design(design).judge(design, quick=True)
    except KeyboardInterrupt:
        status, cause = "interrupted", "was interrupted"
    except NUMERICAL_FAILURES as error:
        status, cause = "failed", f"failed ({error})"
    note = f"the check of this design {cause}, so it has no certificate"
    threshold = engine.problem.parameters
    nothing_shown = Certificate(
        math.inf, design.points[0], 0.0, False, threshold, exhaustive=False, scope=note
    )
    return Found(design, math.nan, math.nan, nothing_shown, status=status, notes=(note,))
