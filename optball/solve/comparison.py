"""Every route to a design, side by side."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._support.display import Printable, Table, fixed
from .._support.errors import InputError, NotApplicableError, OptballError
from .._support.inputs import Array, frozen, instance, whole_number
from ..checker.certificate import TOLERANCE
from ..checker.exact.certificate import ExactCertificate
from ..criteria import NAMED, Criterion, CriterionLike, D
from ..criteria.binding import criterion_for
from ..engines.choice import engine_for
from ..engines.gate import reduces
from ..engines.result import Result
from ..problem.problem import Problem
from .exact import exact_design
from .judging import efficiency
from .optimal import optimal_design

_USUAL = (*NAMED, "Phi2")
_IPOPT_TERMS = 10_000  # beyond this its exact design takes too long for a table
_STOPS = ("not_certified", "iteration_limit", "time_limit", "infeasible", "failed")


@dataclass(frozen=True)
class Row:
    """One route's outcome.

    `verdict` is "optimal", "best found", "constructed", "not applicable", "disagrees" or "failed".
    """

    route: str
    verdict: str
    reason: str = ""
    result: Result | None = None
    seconds: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        row: dict[str, Any] = {"route": self.route, "verdict": self.verdict, "reason": self.reason}
        if result := self.result:
            row |= {name: getattr(result, name) for name in ("method", "status", "binding")}
            row |= {"log_det": result.log_det, "efficiency": result.efficiency}
            row |= {"max_sensitivity": result.certificate.max_sensitivity, "seconds": self.seconds}
            row["orbits"] = None if result.orbits is None else result.orbits.to_dict()
        return row

    def cells(self) -> list[str]:
        if (result := self.result) is None:
            return [self.route, "", "", "", "", "", self.verdict]
        if result.orbits is None and not (result.search and result.search.levels):
            orbits = [f"{len(result.design.distinct())} points"]
        elif result.search is not None:
            levels = zip(result.search.levels, result.search.runs_per_level, strict=True)
            orbits = [f"{fixed(x, 4)} ({n})" for x, n in levels]
        else:
            assert result.orbits is not None
            pairs = zip(result.orbits.positions, result.orbits.weights, strict=True)
            orbits = [f"{fixed(x, 4)} ({w:.4f})" for x, w in pairs]
        return [
            self.route,
            ", ".join(orbits) if len(orbits) <= 3 else f"{len(orbits)} levels",
            fixed(result.log_det, 7),
            fixed(result.efficiency, 7),
            fixed(result.certificate.max_sensitivity, 6),
            f"{1000 * self.seconds:.1f}",
            self.verdict,
        ]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable):
    """The rows of `compare`. Index it by a route's name, such as "cvxpy" or "exact search"."""

    criterion: Criterion
    runs: int
    rows: tuple[Row, ...]

    @property
    def ok(self) -> bool:
        """Whether no route failed or disagreed."""
        return all(row.verdict not in ("failed", "disagrees") for row in self.rows)

    @property
    def exact_certificate(self) -> ExactCertificate | None:
        """That of the default search's design."""
        result = self["exact search"].result
        return None if result is None else result.exact_certificate

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, route: str) -> Row:
        return {row.route: row for row in self.rows}[route]

    def to_dict(self) -> dict[str, Any]:
        verdict = self.exact_certificate
        return {
            "criterion": self.criterion.name,
            "runs": self.runs,
            "ok": self.ok,
            "rows": [row.to_dict() for row in self.rows],
            "exact_certificate": None if verdict is None else verdict.to_dict(),
        }

    def to_frame(self) -> Any:
        import pandas

        return pandas.DataFrame(self.to_dict()["rows"]).set_index("route")

    def tables(self) -> list[Table]:
        shape = "orbits (weight or runs)" if self.rows[0].route == "analytic" else "design"
        header = ["route", shape, "log det", "efficiency", "max sens.", "ms"]
        title = f"Routes for {self.criterion.describe()}; exact designs have {self.runs} runs"
        routes: dict[str, list[str]] = {}
        for row in self.rows:
            routes.setdefault(row.reason, []).append(row.route)
        notes = [["note", f"{', '.join(names)}: {why}"] for why, names in routes.items() if why]
        bindings = {row.result.binding for row in self.rows if row.result and row.result.binding}
        if verdict := self.exact_certificate:
            notes.append(["exact search", verdict.describe()])
        notes.append(["solvers", ", ".join(sorted(bindings)) or "none"])
        notes.append(["cross-check", "passed" if self.ok else "FAILED"])
        return [
            Table(title, [*header, "verdict"], [row.cells() for row in self]),
            Table("", None, notes),
        ]


def compare(
    problem: Problem, criterion: CriterionLike = "D", *, runs: int | None = None, seed: int = 0
) -> Comparison:
    """Run every route, each from its own start, and let the checker judge them all.

    The approximate routes are "analytic", or "general" beyond the paper's problem; "cvxpy"; and
    "ipopt". A route that fails is recorded, and the others still run. A approximate route disagrees
    if the checker does not pass it or another does better by 1e-6. The default search disagrees if
    any other exact method beats it, unless it ended on its rule for many runs, within 1e-5 of the
    approximate optimum.

    Args:
        problem: What to design for.
        criterion: What to design under.
        runs: Of the exact designs; by default one for each parameter.
        seed: For their searches.

    Returns:
        A row for each route, indexed by its name, and `ok` if none failed or disagreed.

    Raises:
        InputError: There are too few runs, or the criterion is unknown.

    Examples:
        >>> compare(Problem("logit", beta=[0.1, 1, 0, 0])).ok
        True
    """
    instance(problem, Problem, "the problem")
    criterion, seed = criterion_for(problem, criterion), whole_number(seed, "the seed", 0)
    runs = whole_number(problem.usual_runs if runs is None else runs, "runs", problem.parameters)
    engine = engine_for(problem, criterion).for_comparison()
    problem = engine.problem
    engine.load_solvers()

    optima = [
        _run(name, partial(_approximate, problem, criterion, name))
        for name in engine.compared_approximate
    ]
    exact = [
        _run(f"exact {name}", partial(_exact, problem, runs, criterion, name, seed))
        for name in engine.compared_exact
    ]
    optima = [_against(row, optima, TOLERANCE) for row in optima]
    exact = [_against(row, exact, 1e-7) if _must_lead(row, runs) else row for row in exact]
    return Comparison(criterion, runs, (*optima, *exact))


def _approximate(problem: Problem, criterion: Criterion, method: str) -> Result:
    try:
        return optimal_design(problem, criterion, method=method)
    except InputError as error:
        raise NotApplicableError(str(error)) from error  # past a limit of size


def _exact(problem: Problem, runs: int, criterion: Criterion, method: str, seed: int) -> Result:
    if method == "ipopt" and runs * len(problem.betas) * problem.parameters**2 > _IPOPT_TERMS:
        raise NotApplicableError("too slow for this table at this size; ask for it by name")
    try:
        return exact_design(problem, runs, criterion=criterion, method=method, seed=seed)
    except InputError as error:  # past a limit of size, or a criterion that is not smooth
        raise NotApplicableError(str(error)) from error


def _run(route: str, solve: Callable[[], Result]) -> Row:
    began = time.perf_counter()
    try:
        result = solve()
    except NotApplicableError as error:
        return Row(route, "not applicable", str(error))
    except Exception as error:  # whatever breaks in one route, the others must still run
        kind = "" if isinstance(error, OptballError) else f"{type(error).__name__}: "
        return Row(route, "failed", f"{kind}{error}")
    row = Row(route, result.status.replace("_", " "), "", result, time.perf_counter() - began)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status == "not_certified":
        return replace(row, verdict="disagrees", reason="the checker does not pass its design")
    if result.status in _STOPS:
        return replace(row, verdict="failed", reason=f"it stopped with status {result.status}")
    if result._relative.beat_the_optimum:
        return replace(row, verdict="disagrees", reason="it beats the certified optimum")
    return row


def _must_lead(row: Row, runs: int) -> bool:
    """Whether this is the default search, and it did not end for having too little left to gain."""
    if row.route != "exact search" or row.result is None:
        return False
    if row.result.method != "general":
        return True
    from optball_solvers.exact.restarts import CLOSE_ENOUGH, MANY_RUNS_PER_PARAMETER

    few = runs <= MANY_RUNS_PER_PARAMETER * row.result.problem.parameters
    return few or row.result.efficiency < 1 - CLOSE_ENOUGH


def _against(row: Row, rivals: list[Row], tolerance: float) -> Row:
    if row.result is None or row.reason:
        return row
    for rival in rivals:
        if rival.result and rival.result.efficiency > row.result.efficiency + tolerance:
            return replace(row, verdict="disagrees", reason=f"{rival.route} found a better design")
    return row


@dataclass(frozen=True, repr=False, eq=False)
class CrossEfficiencies(Printable):
    """`efficiencies[i, j]` is that of the optimum for criterion i, judged by criterion j."""

    criteria: tuple[Criterion, ...]
    efficiencies: Array

    def to_dict(self) -> dict[str, Any]:
        names = [criterion.name for criterion in self.criteria]
        return {"criteria": names, "efficiencies": self.efficiencies.tolist()}

    def tables(self) -> list[Table]:
        names = [criterion.name for criterion in self.criteria]
        rows = [
            [criterion.describe(), *(fixed(value, 4) for value in values)]
            for criterion, values in zip(self.criteria, self.efficiencies, strict=True)
        ]
        return [
            Table("Efficiency of each optimum under each criterion", ["optimal for", *names], rows)
        ]


def cross_efficiencies(
    problem: Problem, criteria: Iterable[CriterionLike] = _USUAL
) -> CrossEfficiencies:
    """How each criterion's optimum fares under the others.

    Args:
        problem: What to design for.
        criteria: D, A, E, I, Ds and Phi2 by default; without E beyond the paper's problem.

    Returns:
        A table whose `efficiencies[i, j]` judges the optimum for criterion i by criterion j.

    Raises:
        InputError: A criterion is unknown.
        SolverError: An optimum could not be certified.

    Examples:
        >>> cross_efficiencies(Problem("logit", [0, 3]), ["D", "A"]).efficiencies.diagonal()
        array([1., 1.])
    """
    if criteria is _USUAL and not reduces(problem, D):
        criteria = [name for name in _USUAL if name != "E"]
    chosen = tuple(
        criterion_for(problem, one)
        for one in ([criteria] if isinstance(criteria, str) else criteria)
    )
    optima = [optimal_design(problem, criterion) for criterion in chosen]
    table = [[efficiency(problem, best, criterion=judge) for judge in chosen] for best in optima]
    return CrossEfficiencies(chosen, frozen(np.array(table)))
