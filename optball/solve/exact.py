"""Exact designs: a whole number of equally weighted runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError, NotApplicableError
from .._support.inputs import Array, choice, instance, positive_number, whole_number
from .._support.progress import Ticker
from ..checker.covariance import rank_of
from ..criteria import CriterionLike
from ..engines.ball import searches
from ..engines.base import Engine, ExactOutcome
from ..engines.choice import engine_for
from ..engines.efficiency import PendingEfficiency
from ..engines.requests import EXCHANGE_ALGORITHMS, SearchSettings, search_budget
from ..engines.result import Result
from ..problem.design import Design, Orbits, require_room
from ..problem.problem import Problem
from ..regions.listed import ListedRuns
from . import invariants
from .judging import DesignLike, as_points
from .optimal import require_solver_for

METHODS = ("auto", *searches.METHODS, "general", *EXCHANGE_ALGORITHMS)
_DEFAULT_SEARCH = ("auto", "search", "general")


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
    candidates: DesignLike | None = None,
) -> Result:
    """The best design found with a whole number of runs.

    A local search ends when it can gain less than about 1e-14 in log efficiency. The whole search
    ends after its starts or its time, or once a design is as good as the approximate optimum; for
    the general engine's default search with over five runs for each parameter, as good to 1e-5.
    Ctrl-C ends it too, with the best design so far and the status "interrupted".

    Args:
        problem: What to design for.
        runs: How many; by default one for each parameter, the fewest possible.
        criterion: Any but "E", which is not smooth.
        method: "auto" is "search": the structured families, then all runs free. "ipopt" checks it
            independently. "two-orbit" and "three-level" give the best of one family. "pole",
            "rounded" and "fixed-weights" are the paper's three strategies, for k + 1 runs. Beyond
            the paper's problem "auto" is "general": exchanges and free runs, from many starts.
            "point-exchange" and "coordinate-exchange" are the textbook algorithms, for any problem.
        seed: Fixes the result, unless a time limit cuts the search short.
        starts: The number of local searches. More never give a worse design.
        seconds: Stop after this long, or once the bound of `certify_exact` shows that no design
            is better. Without `starts`, search until then.
        progress: Report on standard error. By default a terminal is told after a second.
        start: A design to search from first.
        binding: For IPOPT, as in `optimal_design`.
        options: For IPOPT.
        candidates: Choose the runs among these points, by point exchange.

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
    engine, fewest = engine_for(problem, criterion), problem.fewest_runs
    runs = problem.usual_runs if runs is None else whole_number(runs, "runs", 1)
    _require_room(problem, runs, None)
    if runs < fewest and not engine.criterion.partial:
        if problem.blocks is not None:
            raise InputError(f"in these blocks the terms need at least {fewest} runs, not {runs}")
        what = f"{problem.k} factors" if problem.plain else f"{problem.parameters} parameters"
        raise InputError(f"{what} need at least {fewest} runs, not {runs}")
    method = choice(method, METHODS, "method")
    require_solver_for(method, binding, options)
    first = None if start is None else _block_by_block(problem, as_points(problem, start))
    if first is not None and len(first) != runs:
        raise InputError(f"the start has {len(first)} runs, but {runs} are asked for")
    settings = _settings(seed, starts, seconds, progress, binding, options, first)
    return _solve(engine, runs, method, settings, None, candidates)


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
    candidates: DesignLike | None = None,
) -> Result:
    """The best further runs found, given those already made. It searches as `exact_design` does.

    Args:
        problem: What to design for.
        design: The runs already made, with a row or a count for each. They may be singular, or lie
            outside the region.
        runs: How many to add.
        criterion: Any but "E". It judges all the runs together.
        method: "auto", which is "search" or "general"; "ipopt"; or an exchange algorithm.
        seed: Fixes the result, unless a time limit cuts the search short.
        starts: The number of local searches.
        seconds: Stop after this long.
        progress: Report on standard error. By default a terminal is told after a second.
        binding: For IPOPT, as in `optimal_design`.
        options: For IPOPT.
        candidates: Choose the runs among these points, by point exchange.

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
    engine = engine_for(problem, criterion)
    _require_room(problem, runs, made)
    missing = math.ceil((problem.parameters - rank_of(problem, made)) / problem.rows_per_run)
    if runs < missing and not engine.criterion.partial:
        raise InputError(f"at least {missing} further runs are needed to estimate every parameter")
    method = choice(method, ["auto", "search", "general", "ipopt", *EXCHANGE_ALGORITHMS], "method")
    require_solver_for(method, binding, options)
    settings = _settings(seed, starts, seconds, progress, binding, options)
    return _solve(engine, runs, method, settings, made, candidates)


def _require_room(problem: Problem, runs: int, made: Design | None) -> None:
    """In the blocks, or on a list whose rows may be run only so often."""
    if problem.blocks is not None:
        limits.at_most(runs, limits.BLOCKED_RUNS, "runs for a search in blocks")
        earlier = 0 if made is None or made.blocks is None else made.blocks.max() + 1
        problem.blocks.require_runs(runs, earlier, problem.hard_terms)
    region = problem.region
    if isinstance(region, ListedRuns) and runs > region.most_runs:
        raise InputError(f"the candidates allow {region.most_runs:,} runs, and not {runs:,}")


def _block_by_block(problem: Problem, design: Design) -> Array:
    """Return the runs of a start in the order in which they fill the problem's blocks."""
    if problem.blocks is None or design.blocks is None:
        return design.points
    if not problem.blocks.has_these_sizes(design.blocks, design.weights):
        raise InputError(f"the start must have the problem's {problem.blocks.describe()}")
    return design.points[problem.blocks.in_turn(design.blocks)]


def _settings(
    seed: int,
    starts: int | None,
    seconds: float | None,
    progress: bool | None,
    binding: str | None,
    options: Mapping[str, Any] | None,
    start: Array | None = None,
) -> SearchSettings:
    ticker = Ticker(progress)
    limit = None if seconds is None else positive_number(seconds, "seconds")
    return SearchSettings(
        seed=whole_number(seed, "the seed", 0),
        starts=None if starts is None else whole_number(starts, "starts", 0),
        budget=search_budget(limit, ticker),
        ticker=ticker,
        start=start,
        binding=binding,
        options=options,
    )


def _solve(
    engine: Engine,
    runs: int,
    method: str,
    settings: SearchSettings,
    made: Design | None,
    candidates: DesignLike | None,
) -> Result:
    problem, criterion = engine.problem, engine.criterion
    if not criterion.smooth:
        raise InputError(f"exact designs need a smooth criterion; for {criterion.name}, try Phi20")
    require_room(runs + len(made or ()), problem.k)
    if candidates is not None:
        if method not in ("auto", "point-exchange"):
            raise InputError("candidates go with the method point-exchange")
        method = "point-exchange"
        settings = replace(
            settings, candidates=problem.design(as_points(problem, candidates).points)
        )
    capped = problem.at_most is not None
    if capped and method not in _DEFAULT_SEARCH:
        raise NotApplicableError(f"the method {method} cannot keep to at_most")
    if method == "ipopt" and problem.is_finite:
        raise NotApplicableError("IPOPT moves the runs, and on a finite region they cannot move")
    outcome = invariants.feasible_runs(problem, engine.exact(runs, method, settings, made))
    with settings.ticker.during("checking the design"):
        # A method that is asked for by name is shown as it is, since it is there to be compared.
        if method in _DEFAULT_SEARCH and made is None:
            outcome = invariants.no_worse_than_rounding(engine, outcome)
        return _result(engine, outcome, made)


def _result(engine: Engine, outcome: ExactOutcome, made: Design | None) -> Result:
    problem, new, report = engine.problem, outcome.runs, outcome.report
    design = new if made is None else made.followed_by(new)
    found = invariants.judged_or_kept(outcome.judge or engine, design)
    found = invariants.with_its_block_sizes(problem, found)
    if math.isnan(found.log_value):
        outcome = outcome._replace(status=found.status)
    if found.certificate.singular and (
        engine.criterion.partial or problem.blocks or not problem.is_glm
    ):
        raise InputError(
            f"no {len(new)} runs were found that estimate all that is asked; add runs"
            if len(new) > 1
            else "no single run was found that estimates all that is asked; add runs"
        )
    notes = outcome.notes + found.notes + (made.notes if made else ())
    if outside := problem.region.outside(design.points[:, : problem.k]).size:
        notes += (
            f"{outside} of the runs already made lie outside the region, so efficiency can pass 1",
        )
        found = replace(found, certificate=replace(found.certificate, optimal=False))
    how = {name: getattr(outcome, name) for name in ("method", "status", "binding", "history")}
    found = replace(found, **how, notes=notes)

    on_orbits = made is None and report.family == "two-orbit"
    fields: dict[str, Any] = {
        "orbits": Orbits(np.clip(report.levels, -1, 1), report.runs_per_level)
        if on_orbits
        else None,
        "search": report,
        "_bounded": outcome.bounded,
        "added": None if made is None else new,
        "_made": made,
    }
    if outcome.provisional is not None:
        compared = PendingEfficiency(outcome.provisional, design)
        fields |= {"_compared": compared, "_provisional": outcome.provisional}
    return engine.result(found, **fields)
