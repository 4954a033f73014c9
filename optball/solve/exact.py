"""Exact designs: a whole number of equally weighted runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optball_solvers.ball.search.objective import Objective
from optball_solvers.protocols import Made

from .._support.errors import InputError
from .._support.inputs import Array, choice, instance, positive_number, whole_number
from .._support.progress import Ticker
from ..criteria import Criterion, CriterionLike
from ..engines.ball import searches
from ..engines.canonical_form import canonical, marginal, solver_errors, user_design
from ..engines.gate import criterion_for, reduces
from ..engines.optimum import judged, measured, optimum
from ..engines.result import Result
from ..engines.search_report import SearchReport, describe, describe_general
from ..problem.design import Design, Orbits, require_room
from ..problem.problem import Problem
from ..problem.terms import first_order
from .judging import DesignLike, as_points
from .optimal import require_solver_for

METHODS = ("auto", *searches.METHODS, "general")
_CHECKING = 6e7  # the effort for an exact design's certificate; `certify` makes a greater one


def exact_design(
    problem: Problem,
    runs: int | None = None,
    *,
    criterion: CriterionLike = "D",
    method: str = "auto",
    seed: int = 0,
    starts: int | None = None,
    seconds: float | None = None,
    progress: bool | None = None,
    start: DesignLike | None = None,
    binding: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """The best design found with a whole number of runs.

    A local search ends when it can gain less than about 1e-14 in log efficiency. The whole search
    ends after its starts or its time, or once a design is as good as the weighted optimum; for the
    general engine's default search with over five runs for each parameter, as good to 1e-5. Ctrl-C
    ends it too, with the best design so far and the status "interrupted".

    Args:
        problem: What to design for.
        runs: How many; by default one for each parameter, the fewest possible.
        criterion: Any but "E", which is not smooth.
        method: "auto" is "search": the structured families, then all runs free. "ipopt" checks it
            independently. "two-orbit" and "three-level" give the best of one family. "pole",
            "rounded" and "fixed-weights" are the paper's three strategies, for k + 1 runs. Beyond
            the paper's problem "auto" is "general": exchanges and free runs, from many starts.
        seed: Fixes the result, unless a time limit cuts the search short.
        starts: The number of local searches. More never give a worse design.
        seconds: Stop after this long, or once the bound of `certify_exact` shows that no design
            is better. Without `starts`, search until then.
        progress: Report on standard error. By default a terminal is told after a second.
        start: A design to search from first.
        binding: For IPOPT, as in `optimal_design`.
        options: For IPOPT.

    Returns:
        The result. Its `design` has a row for each run, `search` tells how it was found, and
        `exact_certificate` how much any other design could gain.

    Raises:
        InputError: There are too few runs, or the criterion is not smooth.
        SolverError: The method does not apply to this problem.

    References:
        Radloff and Schwabe, "D-optimal and nearly D-optimal exact designs for binary response on
        the ball", Statistical Papers 64 (2023), for the three strategies.

    Examples:
        >>> result = exact_design(Problem("logit", beta=[0, 3, 0]))
        >>> round(result.efficiency, 6), result.search.family, round(result.search.gain, 6)
        (0.980388, 'three-level', 0.064864)
    """
    instance(problem, Problem, "the problem")
    size, criterion = problem.parameters, criterion_for(problem, criterion)
    runs = size if runs is None else whole_number(runs, "runs", 1)
    if runs < size and not criterion.partial:
        what = f"{problem.k} factors" if problem.plain else f"{size} parameters"
        raise InputError(f"{what} need at least {size} runs, not {runs}")
    method = choice(method, METHODS, "method")
    require_solver_for(method, binding, options)
    first = None if start is None else as_points(problem, start).points
    if first is not None and len(first) != runs:
        raise InputError(f"the start has {len(first)} runs, but {runs} are asked for")
    settings = _settings(seed, starts, seconds, progress, binding, options, first)
    return _solve(problem, runs, criterion, method, settings, None)


def augment(
    problem: Problem,
    design: DesignLike,
    *,
    runs: int,
    criterion: CriterionLike = "D",
    method: str = "auto",
    seed: int = 0,
    starts: int | None = None,
    seconds: float | None = None,
    progress: bool | None = None,
    binding: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """The best further runs found, given those already made. It searches as `exact_design` does.

    Args:
        problem: What to design for.
        design: The runs already made, with a row or a count for each. They may be singular, or lie
            outside the region.
        runs: How many to add.
        criterion: Any but "E". It judges all the runs together.
        method: "auto", which is "search" or "general"; or "ipopt".
        seed: Fixes the result, unless a time limit cuts the search short.
        starts: The number of local searches.
        seconds: Stop after this long.
        progress: Report on standard error. By default a terminal is told after a second.
        binding: For IPOPT, as in `optimal_design`.
        options: For IPOPT.

    Returns:
        The result for all the runs together. Its `added` holds the new ones.

    Raises:
        InputError: The design has weights, or so few runs cannot make it regular.
        SolverError: The method does not apply to this problem.

    Examples:
        >>> problem = Problem("linear", beta=[0, 1])
        >>> augment(problem, [[1.0], [1.0]], runs=2).added.points.round(6).tolist()
        [[-1.0], [-1.0]]
    """
    made, runs = as_points(problem, design, inside=False), whole_number(runs, "runs", 1)
    if made.total_runs is None:
        raise InputError("the runs already made need one row each, or counts, and not weights")
    criterion, points = criterion_for(problem, criterion), made.points[made.weights > 0]
    if problem.plain:
        rows = first_order(problem.ellipsoid.encode(points))
    else:
        rows = problem.coding.rows(problem.coding.encode(points))
    missing = problem.parameters - np.linalg.matrix_rank(rows, tol=1e-9)
    if runs < missing and not criterion.partial:
        raise InputError(f"at least {missing} further runs are needed to estimate every parameter")
    method = choice(method, ["auto", "search", "general", "ipopt"], "method")
    require_solver_for(method, binding, options)
    settings = _settings(seed, starts, seconds, progress, binding, options)
    return _solve(problem, runs, criterion, method, settings, made)


def _settings(
    seed: int,
    starts: int | None,
    seconds: float | None,
    progress: bool | None,
    binding: str | None,
    options: Mapping[str, Any] | None,
    start: Array | None = None,
) -> searches.SearchSettings:
    ticker = Ticker(progress)
    limit = None if seconds is None else positive_number(seconds, "seconds")
    return searches.SearchSettings(
        seed=whole_number(seed, "the seed", 0),
        starts=None if starts is None else whole_number(starts, "starts", 0),
        budget=searches.search_budget(limit, ticker),
        ticker=ticker,
        start=start,
        binding=binding,
        options=options,
    )


def _solve(
    problem: Problem,
    runs: int,
    criterion: Criterion,
    method: str,
    settings: searches.SearchSettings,
    made: Design | None,
) -> Result:
    if not criterion.smooth:
        raise InputError(f"exact designs need a smooth criterion; for {criterion.name}, try Phi20")
    require_room(runs + len(made or ()), problem.k)
    if method == "general" or not reduces(problem, criterion):
        from ..engines.general import exact

        method = "general" if method in ("auto", "search") else method
        with solver_errors():
            outcome = exact.run(method, problem, criterion, runs, settings, made)
        new = problem.design(outcome.points)
        report = describe_general(new.points, **outcome.report)
    else:
        method = "search" if method == "auto" else method
        outcome = _on_the_ball(problem, runs, criterion, method, settings, made)
        points = outcome.points[np.argsort(-outcome.points[:, 0], kind="stable")]
        new, report = user_design(problem, points), describe(points, **outcome.report)
    with settings.ticker.during("checking the design"):
        return _result(problem, criterion, method, outcome, report, new, made)


def _on_the_ball(
    problem: Problem,
    runs: int,
    criterion: Criterion,
    method: str,
    settings: searches.SearchSettings,
    made: Design | None,
) -> searches.SearchOutcome:
    if settings.start is not None:
        settings = replace(settings, start=problem.to_canonical(settings.start))
    guide = optimum(problem, criterion).design
    assert isinstance(guide, Orbits)
    fixed = None if made is None else Made(problem.to_canonical(made.points), made.counts)
    objective = Objective(canonical(problem), criterion, marginal(guide), runs, fixed)
    with solver_errors():
        return searches.run(method, problem, criterion, objective, settings, made)


def _result(
    problem: Problem,
    criterion: Criterion,
    method: str,
    outcome: searches.SearchOutcome,
    report: SearchReport,
    new: Design,
    made: Design | None,
) -> Result:
    design = new if made is None else made.followed_by(new)
    found = judged(outcome.on or problem, design, criterion, effort=_CHECKING)
    if criterion.partial and found.certificate.singular:
        raise InputError(f"no {len(new)} runs were found that estimate all that is asked; add runs")
    found = replace(found, method=method, status=outcome.status, binding=outcome.binding)
    found = replace(found, notes=outcome.notes + found.notes + (made.notes if made else ()))
    if outside := problem.region.outside(design.points[:, : problem.k]).size:
        note = (
            f"{outside} of the runs already made lie outside the region, so efficiency can pass 1"
        )
        verdict = replace(found.certificate, optimal=False)
        found = replace(found, notes=(*found.notes, note), certificate=verdict)

    on_orbits = made is None and report.family == "two-orbit"
    orbits = Orbits(np.clip(report.levels, -1, 1), report.runs_per_level) if on_orbits else None
    added = None if made is None else new
    return measured(problem, criterion, found, orbits=orbits, search=report, added=added)
