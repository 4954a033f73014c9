"""The methods that give an exact design."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from optball_solvers.ball import strategies
from optball_solvers.ball.canonical import Canonical, Marginal
from optball_solvers.ball.search import explore, starts, three_level, two_orbit
from optball_solvers.ball.search.objective import Objective
from optball_solvers.ball.support import split_simplices
from optball_solvers.budget import Budget, OutOfTime

from ..._support import limits
from ..._support.errors import InputError, NotApplicableError
from ..._support.inputs import Array
from ...checker.certificate import TOLERANCE
from ...checker.exact.bound import LevelBound
from ...checker.exact.bounding import PATIENT, Bounded, Effort, bound_every_design
from ...checker.exact.certificate import slack
from ...criteria import Criterion, D
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..canonical_form import marginal
from ..requests import SearchSettings, checked_binding
from ..search_report import with_exact_replicates

_TIDY = 1e-11  # the log efficiency that may be given up to make replicates exact
_TIME_FOR_THE_BOUND = 0.7  # of a time limit
_ADVISED = 4  # of the tree's highest leaves, each of which proposes a split of the runs


@dataclass(frozen=True)
class _AdvisedSettings(SearchSettings):
    """With the bound on every design, which tells a search where to look and when to stop."""

    advisor: explore.Advisor | None = None


class SearchOutcome(NamedTuple):
    """Canonical runs, and the fields of their `SearchReport` that tell of the search."""

    points: Array
    status: str
    report: dict[str, Any]
    binding: str | None = None
    notes: tuple[str, ...] = ()
    bounded: Bounded | None = None  # if the search had time to bound every design


def run(
    method: str,
    problem: Problem,
    criterion: Criterion,
    objective: Objective,
    settings: SearchSettings,
    made: Design | None,
) -> SearchOutcome:
    for_d = criterion.name == D.name
    if method not in ("search", "two-orbit") and not for_d:
        raise NotApplicableError("this method is for D-optimality only")
    if method not in ("search", "two-orbit", "ipopt") and objective.runs != problem.k + 1:
        raise NotApplicableError(f"this method is for k + 1 = {problem.k + 1} runs only")
    if method not in ("search", "ipopt") and settings.start is not None:
        raise InputError("a start goes with the methods search and ipopt")
    if method == "ipopt":
        return _ipopt(problem, objective, settings)
    advisor = _Advisor(
        LevelBound(problem, criterion, objective.runs, made), objective, settings.budget
    )
    if settings.budget.seconds < math.inf:  # a search of fixed length would only be slowed by it
        settings = _AdvisedSettings(**vars(settings), advisor=advisor)
    outcome = _SEARCHES[method](objective, for_d, settings)
    unused = []
    if method != "search":
        unused += ["starts"] if settings.starts is not None else []
        unused += ["the seed"] if settings.seed else []
    if outcome.status == "constructed" and settings.budget.seconds < math.inf:
        unused.append("seconds")
    notes = tuple(f"the method {method} has no use for {name}" for name in unused)
    return outcome._replace(notes=outcome.notes + notes, bounded=advisor.bounded)


class _Advisor:
    """What the bound on every design tells a search, whose values are relative to its guide."""

    def __init__(self, bound: LevelBound, objective: Objective, budget: Budget) -> None:
        self._bound, self._objective, self._budget = bound, objective, budget
        self.bounded: Bounded | None = None

    def __call__(self, points: Array, value: float) -> explore.Advice:
        offset = self._objective.guide_value + slack(self._bound.problem, TOLERANCE)
        part = self._budget.part(_TIME_FOR_THE_BOUND)

        def spent() -> bool:
            return self._budget.spent() or part.spent()

        self.bounded = bound_every_design(
            self._bound, points[:, 0], value + offset, Effort(PATIENT, spent)
        )
        enough = value if self.bounded.status == "closed" else self.bounded.upper - offset
        return explore.Advice(enough, self.bounded.tree.splits_of_runs(_ADVISED, value + offset))


def _search(objective: Objective, for_d: bool, settings: SearchSettings) -> SearchOutcome:
    count = settings.count(explore.default_starts(objective))
    if objective.made and count == 0:
        count = 1  # no structured family knows of fixed runs
    advisor = settings.advisor if isinstance(settings, _AdvisedSettings) else None
    progress = explore.search(
        objective, for_d, settings.seed, count, settings.budget, settings.start, advisor
    )
    closed = progress.value >= progress.enough
    if progress.ends and progress.points is not None:
        tidy = with_exact_replicates(progress.points)
        if objective.value(tidy) >= progress.value - _TIDY:
            progress.points = tidy
    outcome = _outcome(progress, settings, settings.budget.stopped or "best_found")
    if closed:
        return outcome._replace(notes=("the search ended early, as no design can be better",))
    return outcome


def _two_orbit(objective: Objective, for_d: bool, settings: SearchSettings) -> SearchOutcome:
    designs, values = two_orbit.best_designs(objective, for_d, settings.budget)
    return SearchOutcome(designs[values.argmax()], settings.budget.stopped or "best_found", {})


def _three_level(objective: Objective, for_d: bool, settings: SearchSettings) -> SearchOutcome:
    if objective.problem.k == 1:
        raise NotApplicableError("three levels need two or more factors")
    points, _ = three_level.best_design(
        objective.problem, objective.guide, settings.budget, any_sizes=False
    )
    return SearchOutcome(points, settings.budget.stopped or "best_found", {})


def _strategy(
    strategy: Callable[[Canonical, Marginal], strategies.Split], objective: Objective, *_: Any
) -> SearchOutcome:
    if objective.guide.positions.size != 2:
        raise NotApplicableError("the paper's strategies need an optimum on two orbits")
    design = strategy(objective.problem, objective.guide)
    return SearchOutcome(split_simplices(objective.problem.k, *design), "constructed", {})


def _ipopt(problem: Problem, objective: Objective, settings: SearchSettings) -> SearchOutcome:
    from optball_solvers.nonlinear.drivers import local_optima

    from . import nonlinear

    limits.at_most(
        objective.work, limits.IPOPT_TERMS, "terms for IPOPT (runs times (k + 1) squared)"
    )
    binding = checked_binding(settings.binding)
    guide = nonlinear.solve(problem, D, binding).design  # its own, to stay independent
    assert isinstance(guide, Orbits)
    count = settings.count(int(np.clip(2e4 / objective.work, 3, 16)))
    if count == 0:
        raise InputError("IPOPT needs at least one start")
    designs = itertools.islice(_ipopt_starts(objective, marginal(guide), settings), count)
    first = next(designs)

    progress, budget, best = explore.Progress(), settings.budget, None
    try:
        for points, outcome in local_optima(
            objective.problem,
            itertools.chain([first], designs),
            objective.made,
            binding,
            settings.options,
            budget,
        ):
            progress.ends.append(objective.value(points))
            if progress.offer(points, progress.ends[-1]):
                best = outcome
            budget.done, budget.best = len(progress.ends), progress.value
            if budget.spent():
                break
    except OutOfTime:
        note = "the time ended while the model was built, so this is only IPOPT's starting design"
        return SearchOutcome(first, "time_limit", {"seed": settings.seed}, notes=(note,))
    except KeyboardInterrupt:
        if best is None:
            raise
        budget.stopped = "interrupted"
    assert best is not None
    status = budget.stopped or ("best_found" if best.status == "converged" else best.status)
    return _outcome(progress, settings, status)._replace(binding=best.binding)


def _ipopt_starts(
    objective: Objective, guide: Marginal, settings: SearchSettings
) -> Iterator[Array]:
    """The user's start, two jittered two-orbit designs, and then random ones without end."""
    k, runs, span = objective.problem.k, objective.runs, float(np.ptp(guide.positions))
    if settings.start is not None:
        yield settings.start
    near = [] if objective.made else two_orbit.at_guide(objective.problem, guide, runs)[:2]
    for index in itertools.count():
        rng = starts.generator(settings.seed, index)
        if index < len(near):
            yield starts.jittered(two_orbit.realise(k, runs, near[index]), span, rng)
        else:
            yield starts.random_design(guide, runs, k, rng)


def _outcome(progress: explore.Progress, settings: SearchSettings, status: str) -> SearchOutcome:
    assert progress.points is not None
    report = {"starts": len(progress.ends), "hits": progress.hits, "seed": settings.seed}
    if progress.two_orbit is not None:
        gain = math.exp(progress.value) - math.exp(progress.two_orbit)
        return SearchOutcome(progress.points, status, {**report, "gain": gain})
    return SearchOutcome(progress.points, status, report)


_SEARCHES: dict[str, Callable[[Objective, bool, SearchSettings], SearchOutcome]] = {
    "search": _search,
    "two-orbit": _two_orbit,
    "three-level": _three_level,
    "pole": partial(_strategy, strategies.pole_and_orbit),
    "rounded": partial(_strategy, strategies.rounded_weights),
    "fixed-weights": partial(_strategy, strategies.fixed_weights),
}
METHODS = (*_SEARCHES, "ipopt")
COMPARED = ("pole", "rounded", "fixed-weights", "two-orbit", "search", "ipopt")
