"""The engine for a worst case: solve for a few values of β, add those that are worse, and repeat.

The multipliers of "no β does worse" are the least favourable prior. The maximin design is optimal
under that prior too. No design's worst case exceeds its mean there, and that is the certificate.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from optball_solvers.approximate import free_points
from optball_solvers.budget import Budget
from optball_solvers.exact.findings import Findings
from optball_solvers.protocols import Record

from ..._support.inputs import Array
from ...checker.ball_information import BallInformation
from ...checker.certificate import TOLERANCE
from ...checker.general.certificate import DualCertificate, certificate
from ...criteria import D
from ...criteria.binding import criterion_for
from ...problem.design import Design, Orbits
from ...problem.priors import Prior, WorstCase
from ..canonical_form import discretized
from ..found import SINGULAR, Found
from ..requests import SearchSettings
from . import bayesian, default, searches
from .coded_problem import CodedProblem, Solver
from .engine import GeneralEngine
from .scores import Scored, Scores

_ROUNDS = 25
_FIRST_BETAS, _ADDED_BETAS = 24, 8  # to begin with, and in each round
# A box is only ever searched, so its last digits could earn no certificate. And it is no use to
# solve for some of its values much more finely than others undercut them.
_BOX_TOLERANCE, _FIRST_BOX_TOLERANCE, _TOLERANCE_PER_UNDERCUT = 1e-6, 1e-2, 0.1
# Where the worst values lie inside a box, they shift with every change of the design, and each
# further digit costs as much as all before it. A box that has not settled soon gets fewer digits.
_ROUNDS_TO_SETTLE, _RESTLESS_BOX_TOLERANCE = 4, 1e-4
_SEARCHES, _STARTS_AGAIN, _WORSE = 8, 8, 1e-7  # for an exact design
_NO_WEIGHT = 1e-7
_MOST_CERTIFIED = 64  # locally optimal designs whose certificates are made exhaustive


class MaximinEngine(GeneralEngine):
    @property
    def _case(self) -> WorstCase:
        assert isinstance(self.problem.prior, WorstCase)
        return self.problem.prior

    @cached_property
    def _scores(self) -> Scores:
        return Scores(self.problem, self.criterion, self._case.relative)

    def with_betas(
        self, coded: CodedProblem, betas: Array, weights: Array | None = None
    ) -> CodedProblem:
        weights = np.full(len(betas), 1 / len(betas)) if weights is None else weights
        return replace(coded, betas=betas, weights=weights, offsets=self._scores.offsets(betas))

    def _first_betas(self, coded: CodedProblem) -> Array:
        """Return a few of the values, spread as widely as may be."""
        betas, chosen = coded.coding.betas(self.problem.betas), [0]
        if not self.problem.is_glm:  # whose parameters may be in any units
            spreads = np.ptp(betas, axis=0)
            betas = betas[:, spreads > 0] / spreads[spreads > 0]
        distances = np.full(len(betas), np.inf)
        while len(chosen) < min(_FIRST_BETAS, len(betas)):
            distances = np.minimum(distances, np.linalg.norm(betas - betas[chosen[-1]], axis=1))
            chosen.append(int(distances.argmax()))
        return np.unique(self.problem.betas[chosen], axis=0)

    def _widened(
        self, coded: CodedProblem, scored: Scored, prior: Array, level: float
    ) -> CodedProblem | None:
        """Add the values of β whose scores are below this level; None if there are none."""
        worse = scored.betas[scored.scores < level]
        if not len(worse):
            return None
        distinct = np.sort(np.unique(worse.round(9), axis=0, return_index=True)[1])
        worse = worse[distinct[:_ADDED_BETAS]]
        return self.with_betas(
            coded, np.vstack([coded.betas, worse]), np.pad(prior, (0, len(worse)))
        )

    def _solve(
        self,
        coded: CodedProblem,
        solver: Solver,
        tolerance: float,
        dual: DualCertificate | None = None,
    ) -> Found:
        """Solve, and check by a search alone.

        Without a `dual`, the solver's own answer is taken for one.
        """
        coded, history = self.with_betas(coded, self._first_betas(coded)), []
        in_a_box = self._case.continuous and solver is default.solve
        final = _BOX_TOLERANCE if in_a_box and not self.criterion.partial else free_points.TOLERANCE
        tolerance = _FIRST_BOX_TOLERANCE if in_a_box else final
        for done in range(_ROUNDS):
            attempt, solved = solver(coded, tolerance), coded
            design = bayesian.chosen(coded, attempt)
            scored = self._scores.worst(design, coded.betas)
            known = self._scores.under(design, coded.betas).min()
            history.append(Record(done, float(scored.scores[0]), math.inf))

            if done == _ROUNDS_TO_SETTLE and final == _BOX_TOLERANCE:
                final = _RESTLESS_BOX_TOLERANCE
            wider = self._widened(coded, scored, attempt.prior, known - 2 * final)
            stopped = attempt.status not in ("not_certified", "restricted")
            if stopped or (wider is None and tolerance <= final):
                break
            undercut = known - scored.scores[0]
            tolerance = max(min(tolerance, _TOLERANCE_PER_UNDERCUT * undercut), final)
            tolerance = final if wider is None else tolerance
            coded = (wider or replace(coded, weights=attempt.prior)).again(attempt.restart)

        if dual is None:
            assert solved.offsets is not None
            regular = design if attempt.regular is None else solved.design(attempt.regular)
            dual = DualCertificate(regular, solved.betas, attempt.prior, solved.offsets)
        found = bayesian.labelled(self._against(design, dual, 0, TOLERANCE), attempt)
        least_favourable = _as_prior(solved.betas, attempt.prior)
        return replace(found, least_favourable=least_favourable, history=tuple(history))

    def _worth_the_full_effort(self, coded: CodedProblem) -> bool:
        return not self._case.continuous  # a box of β is only ever searched

    def _near_enough(self, coded: CodedProblem) -> float:
        if self._case.continuous:  # the solver's own gap, and twice that for values left out
            return 3 * _RESTLESS_BOX_TOLERANCE
        return super()._near_enough(coded)

    def dual(self) -> DualCertificate:
        return self.reference().dual

    def _own_dual(self, design: Design) -> DualCertificate:
        return self.dual()._replace(design=design)

    def log_value(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        """Return the least log φ − offset."""
        return float(self._scores.worst(design, self.dual().betas).scores[0])

    def _checked(self, design: Design | Orbits, effort: float, tolerance: float) -> Found:
        return self._against(design, self.dual(), effort, tolerance)

    def _against(
        self, design: Design | Orbits, dual: DualCertificate, effort: float, tolerance: float
    ) -> Found:
        problem, case = self.problem, self._case
        coding = problem.orbit_coding if isinstance(design, Orbits) else problem.coding
        least_d = Scores(problem, D, relative=False).worst(design).scores[0]
        log_det = float(problem.parameters * least_d + coding.log_det_to_user)
        log_value = float(self._scores.worst(design, dual.betas).scores[0])

        doubt, scope = 0.0, None
        if case.continuous:
            scope = "the worst beta in the box was searched for"
        elif case.relative and effort:
            doubt, scope = self._doubt_in_offsets(effort)
        verdict = certificate(problem, self.criterion, dual, log_value - doubt, effort, tolerance)
        if scope is not None:
            verdict = replace(verdict, optimal=False, exhaustive=False, scope=scope, _searched=None)
        return Found(
            design,
            log_det,
            log_value,
            verdict,
            dual,
            notes=(SINGULAR,) if log_det == -math.inf < log_value else (),
            least_favourable=_as_prior(dual.betas, dual.weights),
            worst_efficiency=math.exp(log_value) if case.relative else None,
        )

    @cached_property
    def _doubts(self) -> dict[float, tuple[float, str | None]]:
        return {}

    def _doubt_in_offsets(self, effort: float) -> tuple[float, str | None]:
        """Return how much better a β's own optimum may be than the one found; and a note, if
        unsure.
        """
        if effort in self._doubts:
            return self._doubts[effort]
        optima = [self._scores.optimum(beta) for beta in self.problem.betas]
        verdicts = [found.certificate for found in optima]
        unsure = [i for i, verdict in enumerate(verdicts) if not verdict.exhaustive]
        for i in unsure if len(unsure) <= _MOST_CERTIFIED else ():
            local, design = self.problem.with_beta(self.problem.betas[i]), optima[i].design
            if isinstance(design, Orbits):  # they are about the common slope, not this β's own
                design = discretized(self.problem, design, "simplex")
            criterion, share = criterion_for(local, self.criterion), 2 * effort / len(unsure)
            found = bayesian.checked(local, design, criterion, optima[i].dual, share, TOLERANCE / 4)
            verdicts[i] = found.certificate
        sure = all(verdict.exhaustive for verdict in verdicts)
        doubt = -math.log(min(verdict.efficiency_bound for verdict in verdicts))
        self._doubts[effort] = (
            doubt,
            None if sure else "each beta's own optimum was only searched for",
        )
        return self._doubts[effort]

    def reference_in_time(self, budget: Budget) -> None:
        """Leave the optimum unlimited, as nothing can be judged without its prior."""

    def coded_for_runs(self) -> CodedProblem:
        coded, dual = super().coded_for_runs(), self.dual()
        betas = np.vstack([self._first_betas(coded), dual.betas[dual.weights > 0]])
        return self.with_betas(coded, np.unique(betas, axis=0))

    def _run_search(
        self,
        searcher: searches.Searcher,
        coded: CodedProblem,
        runs: int,
        settings: SearchSettings,
        made: Design | None,
    ) -> tuple[Findings, str | None]:
        """Search under the optimum's worst values of β, and again with any that turn out worse."""
        tried: list[tuple[float, Findings, str | None]] = []
        for _ in range(_SEARCHES):
            findings, binding = searcher(coded, runs, settings)
            assert findings.design is not None
            new = coded.runs(findings.design, runs)
            design = new if made is None else made.followed_by(new)
            scored = self._scores.worst(design, coded.betas)
            tried.append((float(scored.scores[0]), findings, binding))

            level = self._scores.under(design, coded.betas).min() - _WORSE
            wider = self._widened(coded, scored, coded.weights, level)
            if wider is None or settings.budget.spent():
                break
            coded = wider
            settings = replace(settings, start=new.points, starts=settings.starts or _STARTS_AGAIN)
        _, best, binding = max(tried, key=lambda one: one[0])
        history = [Record(i, one[0], math.inf) for i, one in enumerate(tried)]
        return replace(best, ends=tried[0][1].ends, history=history), binding


def _as_prior(betas: Array, weights: Array) -> Prior:
    used = weights > _NO_WEIGHT
    return Prior(betas[used], weights[used])
