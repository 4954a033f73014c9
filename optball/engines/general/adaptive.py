"""The engine for a continuous prior, which chooses its quadrature.

A design that is optimised on few nodes is tuned to them: it looks better there than it is, and a
better design is missed. So the design is judged, and optimised again, on a rule with four times the
nodes, none of them shared. If that rule gives the design about the same value, and cannot improve
it much, the first was good enough. Otherwise the larger rule takes its place, and is tested in
turn.

Each rule has an engine of its own, with a fixed prior, so no solver or checker knows of this.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from optball_solvers.approximate import singular
from optball_solvers.budget import Budget
from optball_solvers.exact.findings import Findings
from optball_solvers.exact.lattice import Neighbours
from optball_solvers.general.local_search import Accuracy, local_optima
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.support import Support

from ..._support import limits
from ..._support.inputs import Array
from ...checker.ball_information import BallInformation
from ...checker.certificate import TOLERANCE
from ...criteria import Criterion
from ...problem.design import Design, Orbits
from ...problem.priors import Prior
from ...problem.problem import Problem
from ..base import Engine, ExactOutcome
from ..efficiency import PendingEfficiency, RelativeEfficiency
from ..found import Found
from ..integration import independent_log_det
from ..requests import SearchSettings, WeightSettings
from ..result import Result
from . import bayesian, default, searches
from .coded_problem import CodedProblem
from .engine import GeneralEngine

_RULES = 4  # of about 256, 1,024, 4,096 and 16,384 nodes
# In log efficiency. The first rule stands if the second changes its design's value by less than
# this, and cannot improve the design by as much.
_FIRST_AGREEMENT = 1e-3
# A later rule stands if it improved on the last one's design by less than this, or if the next rule
# agrees so well on its value. What its own design loses is then about a third of this, or less.
_AGREEMENT = 3e-3

_TOLERANCE = 5e-3  # a gap that leaves the value far closer to the optimum's than a rule's is
_FEW_FACTORS = 2  # up to which an optimum on a large rule is still cheap to certify
_RIVALS = (12, 3, 1)  # other local optima that are tried beside the best, on each larger rule
_ON_A_RULE = Accuracy(gain=5e-6, iterations=40, rounds=3)
_EXPLORING_NODES, _EXPLORING_SEED = 128, 100  # a seed that no other sample of the prior has
_TIME_FOR_THE_FIRST_RULE, _TIME_FOR_EXPLORING = 0.15, 0.25  # shares of a time limit


class AdaptiveEngine(Engine):
    compared_approximate = GeneralEngine.compared_approximate
    compared_exact = GeneralEngine.compared_exact

    def __init__(self, problem: Problem, criterion: Criterion) -> None:
        super().__init__(problem, criterion)
        assert isinstance(problem.prior, Prior)
        self._prior, self._rules = problem.prior, dict[int, GeneralEngine]()
        size = problem.parameters**2
        self._levels = [
            level
            for level in range(_RULES)
            if not level or self._prior.size_of_rule(level) * size <= limits.BETA_TERMS
        ]

    def _rule(self, level: int) -> GeneralEngine:
        if level not in self._rules:
            fixed = self.problem.with_beta(self._prior.rule(level))
            self._rules[level] = GeneralEngine(fixed, self.criterion)
        return self._rules[level]

    def _grown(self, design: Design | Orbits, solve: Callable[[int], Design | Orbits]) -> int:
        """Return the level of the rule that stands, if the first rule gave this design.

        `solve` gives the design of each larger rule, and is asked for one after another.
        """
        for level in self._levels[1:]:
            own, inherited = (self._rule(one).log_value(design) for one in (level - 1, level))
            if level > 1 and abs(own - inherited) < _AGREEMENT:
                return level - 1
            design = solve(level)
            gain = self._rule(level).log_value(design) - inherited
            if level == 1 and max(abs(own - inherited), gain) < _FIRST_AGREEMENT:
                return 0
            if gain < _AGREEMENT and abs(own - inherited) < 3 * _AGREEMENT:
                return level
        return self._levels[-1]

    @cached_property
    def _settled(self) -> GeneralEngine:
        """The engine of the rule that the approximate optimum needs."""
        starts: list[Support] = []

        def solve(level: int) -> Design | Orbits:
            coded = self._rule(level).coded()
            attempt = default.solve(coded.again(starts[-1]) if starts else coded, _TOLERANCE)
            starts.append(attempt.restart)
            return bayesian.chosen(coded, attempt)

        level = self._grown(solve(0), solve)
        engine = self._rule(level)
        if level and self.problem.k > _FEW_FACTORS and self.problem.slope is None:
            engine.loosest = _TOLERANCE  # such an optimum has very many points
        if level:
            engine.start = starts[level]
        return engine

    def reference(self) -> Found:
        return self._settled.reference()

    @property
    def knows_the_optimum(self) -> bool:
        return "_settled" in vars(self) and self._settled.knows_the_optimum

    def best_known(self) -> Found:
        return self._settled.best_known()

    def compared(self, design: Design | Orbits, log_value: float) -> RelativeEfficiency:
        return self._settled.compared(design, log_value)

    def approximate(self, settings: WeightSettings) -> Found:
        """Return the optimum. CVXPY and IPOPT have a matrix for each node, so they keep to the
        first rule.
        """
        engine = self._rule(0) if settings.method in ("cvxpy", "ipopt") else self._settled
        return engine.approximate(settings)

    def for_comparison(self) -> Engine:
        return self._rule(0)

    def load_solvers(self) -> None:
        self._rule(0).load_solvers()

    def judge(
        self, design: Design | Orbits, tolerance: float = TOLERANCE, *, quick: bool = False
    ) -> Found:
        return self._settled.judge(design, tolerance, quick=quick)

    def log_value(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        return self._settled.log_value(design)

    def sensitivity(self, design: Design) -> Callable[[Array], Array] | None:
        return self._rule(0).sensitivity(design)

    def on_lattice(
        self, runs: Design, rounded: Array, others: Design | None, neighbours: Neighbours
    ) -> Array:
        return self._rule(self._levels[:2][-1]).on_lattice(runs, rounded, others, neighbours)

    def result(self, found: Found, **fields: Any) -> Result:
        """Return the result, valued anew.

        The design was tuned to a quadrature rule, which may not be the optimum's.
        """
        anew = {
            "log_det": partial(independent_log_det, self.problem, self._prior, found.design),
            "_compared": PendingEfficiency(_compared_under, self, found.design),
        }
        return super().result(found, **(anew | fields))

    def exact(
        self, runs: int, method: str, settings: SearchSettings, made: Design | None
    ) -> ExactOutcome:
        first, budget = self._rule(0), settings.budget
        if not searches.is_the_default(method):
            return first.exact(runs, method, settings, made)._replace(judge=first)

        unfinished = first.reference_in_time(budget)
        part = replace(settings, budget=budget.part(_TIME_FOR_THE_FIRST_RULE))
        coded, findings, _ = first.search(runs, method, part, made, unfinished)
        if part.budget.stopped == "interrupted":
            budget.stopped = "interrupted"
        findings.status = part.budget.stopped or findings.status
        explore = partial(self._other_optima, runs, settings, made)
        finalists = _Finalists(findings, explore, budget)

        def whole(design: Support) -> Design:
            new = coded.runs(design, runs)
            return new if made is None else made.followed_by(new)

        def solve(level: int) -> Design:
            larger = self._rule(level).coded_for_runs().after(made, runs)
            objective = larger.conditioned(
                larger.full, finalists.best[-1], singular.FINAL_RIDGES[-1]
            )
            return whole(finalists.improve(objective))

        level = self._grown(whole(finalists.best[0]), solve)
        findings.design = finalists.best[level]
        outcome = first.outcome(coded, findings, runs, method, settings)
        outcome = outcome._replace(judge=self._rule(level))
        if budget.seconds == math.inf or self.knows_the_optimum:
            return outcome
        note = "for lack of time, the efficiency is that under the prior's first quadrature rule"
        outcome = outcome._replace(notes=(note,), provisional=partial(_compared_under, first))
        return outcome if unfinished is None else first.against(unfinished, outcome)

    def _other_optima(
        self, runs: int, settings: SearchSettings, made: Design | None
    ) -> list[Support]:
        """Return further local optima, for a prior that is too wide for a search's 36 nodes."""
        nodes = self._prior.sample(_EXPLORING_NODES, _EXPLORING_SEED)
        coded = CodedProblem.of(self.problem.with_beta(Prior(nodes)), self.criterion)
        coded = replace(coded.after(made, runs), coarse_above=_EXPLORING_NODES)
        part = replace(settings, start=None, budget=settings.budget.part(_TIME_FOR_EXPLORING))
        return searches.searcher(default.METHOD, searches.Optimum())(coded, runs, part)[0].rivals


def _compared_under(engine: Engine, design: Design | Orbits) -> RelativeEfficiency:
    return engine.compared(design, engine.log_value(design))


class _Finalists:
    """An exact search's best design under each rule so far, and the other local optima."""

    def __init__(
        self, findings: Findings, explore: Callable[[], list[Support]], budget: Budget
    ) -> None:
        assert findings.design is not None
        self.best, self._rivals, self._budget = [findings.design], findings.rivals, budget
        self._first_value, self._explore = findings.value, explore

    def improve(self, objective: DesignObjective) -> Support:
        """Return the best design under the next rule."""
        inherited, (best,) = objective.value(self.best[-1]), self._ranked(objective, self.best[-1:])
        change = max(abs(inherited - self._first_value), objective.value(best) - inherited)
        # If the first rule misjudges its best design, its ranking of the others is as doubtful.
        if len(self.best) == 1 and change >= _FIRST_AGREEMENT:
            self._rivals = self._rivals + self._explore()
        if len(self.best) > 1 or change >= _FIRST_AGREEMENT:
            rivals = sorted(self._rivals, key=objective.value, reverse=True)
            rivals = self._ranked(objective, rivals[: _RIVALS[len(self.best) - 1]])
            best, *self._rivals = sorted([best, *rivals], key=objective.value, reverse=True)
        self.best.append(best)
        return best

    def _ranked(self, objective: DesignObjective, starts: list[Support]) -> list[Support]:
        """Return the designs after a local search each, best first.

        Starts with the same weights make one batch.
        """
        batches, ends = defaultdict(list), list[Support]()
        for start in starts:
            batches[start.weights.tobytes()].append(start)
        for batch in batches.values():
            points, weights = map(np.array, zip(*batch, strict=True))
            end = local_optima(objective, points, weights, _ON_A_RULE, self._budget)
            ends += map(Support, end.points, weights)
        return sorted(ends, key=objective.value, reverse=True)
