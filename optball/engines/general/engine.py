"""The general engine for one β, or for a prior on fixed values."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from optball_solvers.approximate import free_points
from optball_solvers.budget import Budget
from optball_solvers.exact.findings import Findings
from optball_solvers.exact.lattice import Neighbours
from optball_solvers.general.support import Support

from ..._support.errors import InputError, NotApplicableError
from ..._support.inputs import Array
from ...checker.ball_information import BallInformation
from ...checker.certificate import TOLERANCE
from ...checker.general.branch_and_bound import worth_trying
from ...checker.general.certificate import FULL_EFFORT, DualCertificate, sensitivity_of
from ...checker.general.guarantee import takes_slabs_by_default
from ...criteria import Criterion
from ...criteria.binding import criterion_for
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ...regions.box import Box
from ..base import Engine, ExactOutcome
from ..canonical_form import discretized, solver_errors
from ..efficiency import RelativeEfficiency
from ..found import Found
from ..gate import has_orbits, require_reduces
from ..requests import WEIGHT_ALGORITHMS, SearchSettings, WeightSettings
from ..search_report import describe_general
from . import bayesian, default, guarantees, lattice, searches, textbook
from .coded_problem import CodedProblem, Solver, prior_of

# The gaps that the solvers may leave. A bound over the region needs the smallest.
_TO_BE_SEARCHED, _FOR_MANY_PARAMETERS = 4e-6, 2e-4
_FOR_BLOCKS, _NEAR_ENOUGH_IN_BLOCKS = 2e-5, 1e-3  # Blocks are searched without gradients.
_MANY_PARAMETERS = 40  # beyond which an optimum has hundreds of points, and a digit takes minutes
_FEW_FACTORS = 3  # up to which the last digits are cheap, even if no bound needs them
_RADIAL_LOOSENESS = 20  # the radial bound is several times as far off as the peak
_NEAR_ENOUGH = 2.5  # times the solver's gap, within which a searched design is the "best found"
# Within these sizes, the optimum takes less time than a search for whole runs.
_CHEAP_PARAMETERS, _CHEAP_BETAS = 15, 64

_QUICK_EFFORT = 6e7  # for an exact design's certificate
_RESTARTS = 4
_TIME_FOR_THE_OPTIMUM, _TIME_FOR_CHECKING = 0.3, 0.2  # shares of a time limit
_UNFINISHED = (
    "there was no time to finish the approximate optimum, so the efficiency refers to the best "
    "that was found, and may be too high"
)


class GeneralEngine(Engine):
    """`MaximinEngine` overrides the steps in which a worst case differs.

    Attributes:
        start: A design near the optimum, if one is known.
        loosest: The gap that will do, if the prior's own quadrature is no more accurate.
    """

    compared_approximate: tuple[str, ...] = (default.METHOD, "cvxpy", "ipopt")
    compared_exact: tuple[str, ...] = ("search", "ipopt")

    start: Support | None = None
    loosest = 0.0
    _reference: Found | None = None
    _certified: Found | None = None

    def __init__(self, problem: Problem, criterion: Criterion) -> None:
        super().__init__(problem, criterion)
        if problem.blocks is not None:  # CVXPY is a check only if every block is a candidate.
            is_listed = problem.block_space().can_scan(len(problem.betas))
            self.compared_approximate = (default.METHOD, "cvxpy")[: 1 + is_listed]
            self.compared_exact = ("search",)

    def coded(self) -> CodedProblem:
        """Return the problem for the default route, which moves whole orbits if there are any."""
        orbits = self.problem.uncertain and has_orbits(self.problem, self.criterion)
        return CodedProblem.of(self.problem, self.criterion, orbits=orbits)

    def coded_for_runs(self) -> CodedProblem:
        """Return the problem for methods that move points, under the values of β that matter."""
        return CodedProblem.of(self.problem, self.criterion)

    # The approximate optimum.

    def reference(self) -> Found:
        """Return the approximate optimum, against which efficiencies are measured.

        It is checked by a local search for peaks of the sensitivity, which is quick but proves
        nothing. `approximate` goes on to bound the sensitivity over the whole region.
        """
        if self._reference is None:
            self._reference = self._searched_from(self.start)
        return self._reference

    def _searched_from(self, start: Support | None) -> Found:
        coded = replace(self.coded(), start=start)
        return self._solve(coded, default.solve, self._tolerance(coded, to_be_bounded=False))

    def improved_from(self, design: Design | Orbits) -> Found:
        """Run the default route again, from this design."""
        own, coded = super().improved_from(design), self.coded()
        if isinstance(design, Design) == (coded.coding.mirror is None):  # both points, or orbits
            again = self._searched_from(coded.support(design))
            return again if again.log_value >= own.log_value else own
        return own

    @property
    def knows_the_optimum(self) -> bool:
        return self._reference is not None

    @property
    def optimum_is_cheap(self) -> bool:
        is_small = self.problem.parameters < _CHEAP_PARAMETERS
        if self.problem.blocks is not None:
            is_small = self.problem.parameters <= searches.FEW_PARAMETERS_IN_BLOCKS
        return self.knows_the_optimum or (is_small and len(self.problem.betas) <= _CHEAP_BETAS)

    def _solve(
        self,
        coded: CodedProblem,
        solver: Solver,
        tolerance: float,
        dual: DualCertificate | None = None,
    ) -> Found:
        return bayesian.solve(coded, solver, tolerance, dual)

    def approximate(self, settings: WeightSettings) -> Found:
        if settings.grid is not None:
            require_reduces(self.problem, self.criterion, "a grid of orbits")
        if settings.method == "analytic":
            raise NotApplicableError("the theorems are only for the paper's problem")
        if not self.criterion.smooth:
            name = self.criterion.name
            raise NotApplicableError(f"the general engine needs a smooth criterion, not {name}")
        if settings.method in ("auto", default.METHOD):
            self._certified = self._certified or self._by_default()
            return self._certified
        # The default route may lend another its dual certificate, and nothing else.
        coded, solver = CodedProblem.of(self.problem, self.criterion), self._solver(settings)
        with solver_errors():
            found = self._solve(coded, solver, self._tolerance(coded), self.dual())
            return self._with_full_effort(coded, found, solver)

    def _solver(self, settings: WeightSettings) -> Solver:
        self._require_method(settings.method, "cvxpy")
        candidates = settings.candidates
        if candidates is not None:
            self.require_estimable(candidates)
        if settings.method in WEIGHT_ALGORITHMS:
            points = None if candidates is None else candidates.points
            return textbook.weight_solver(settings.method, points, settings.options)
        if settings.method == "ipopt":
            from . import nonlinear

            return partial(nonlinear.solve, settings.binding, settings.options)
        from . import convex

        if candidates is None:
            return partial(convex.solve, settings.options)
        return partial(convex.on_candidates, candidates, settings.options)

    def load_solvers(self) -> None:
        from . import convex, nonlinear  # noqa: F401

    def _require_method(self, method: str, *for_blocks: str) -> None:
        if self.problem.blocks is not None and method not in for_blocks:
            raise NotApplicableError(f"the method {method} does not take blocks")

    def require_estimable(self, candidates: Design) -> None:
        """Refuse candidates on which no design can estimate what is asked."""
        evenly = self.problem.design(candidates.points, blocks=candidates.blocks)
        if bayesian.values(self.problem, evenly, self.criterion)[1] == -math.inf:
            raise InputError("no weights on these candidate points estimate all that is asked")

    def _by_default(self) -> Found:
        coded, found = self.coded(), self.reference()
        unfinished = not found.certificate.optimal and found.gap > 2 * self._tolerance(coded)
        if found.dual is None and unfinished:
            found = self._continued(coded, found, default.solve)
        certified = self._with_full_effort(coded, found, default.solve)
        if certified.log_value > self.best_known().log_value + TOLERANCE:
            self._better_than_reference = certified  # The bound has found a peak that was missed.
        return certified

    def _continued(self, coded: CodedProblem, found: Found, solver: Solver) -> Found:
        """Solve again from this design, with the point that its certificate names."""
        assert found.certificate.argmax is not None
        coded = coded.again(coded.support(found.design), found.certificate.argmax[None])
        better = bayesian.solve(coded, solver, self._tolerance(coded))
        later = (
            one._replace(iteration=one.iteration + len(found.history)) for one in better.history
        )
        return replace(better, history=(*found.history, *later))

    def _can_be_bounded(self, coded: CodedProblem) -> bool:
        betas = len(coded.betas)
        has_cells = not coded.in_blocks and worth_trying(coded.coding, betas, FULL_EFFORT)
        return (has_cells or coded.region.can_scan(betas)) and not self.loosest

    def _tolerance(self, coded: CodedProblem, *, to_be_bounded: bool = True) -> float:
        """Return the gap that a solver may leave."""
        few_parameters = coded.size <= _MANY_PARAMETERS
        if self.loosest:
            return self.loosest
        # Only a precise optimum is estimable without its ridge. And a scan is a bound at once.
        if self.criterion.partial or coded.region.can_scan(len(coded.betas)):
            return free_points.TOLERANCE
        if coded.in_blocks:
            is_small = coded.size <= searches.FEW_PARAMETERS_IN_BLOCKS
            return free_points.TOLERANCE if is_small else _FOR_BLOCKS
        if to_be_bounded and few_parameters and self.problem.is_free_of_beta:
            return free_points.TOLERANCE / _RADIAL_LOOSENESS
        cheap = not self.problem.is_glm and coded.coding.region.k <= _FEW_FACTORS
        if to_be_bounded and (cheap or self._can_be_bounded(coded)):
            return free_points.TOLERANCE
        return _TO_BE_SEARCHED if few_parameters else _FOR_MANY_PARAMETERS

    def _worth_the_full_effort(self, coded: CodedProblem) -> bool:
        return self._can_be_bounded(coded)

    def _with_full_effort(self, coded: CodedProblem, found: Found, solver: Solver) -> Found:
        """Bound the sensitivity over the region.

        If the cells find a peak that was missed, the solver goes on.
        """
        for restarts in range(_RESTARTS + 1):
            if found.certificate.exhaustive or not self._worth_the_full_effort(coded):
                break
            searched_gap = found.gap
            found = replace(found, certificate=self.judge(found.design).certificate)
            missed = found.gap > max(2 * searched_gap, TOLERANCE)
            can_go_on = found.status == "not_certified" and found.dual is None
            if not (missed and can_go_on) or restarts == _RESTARTS:
                break
            found = self._continued(coded, found, solver)

        only_searched = found.status == "not_certified" and not found.certificate.exhaustive
        if only_searched and found.gap < self._near_enough(coded):
            return replace(found, status="best_found")
        return found

    def _near_enough(self, coded: CodedProblem) -> float:
        """Return the gap within which a design that was only searched is the "best found"."""
        if coded.in_blocks:
            return _NEAR_ENOUGH_IN_BLOCKS
        return _NEAR_ENOUGH * max(self._tolerance(coded, to_be_bounded=False), _TO_BE_SEARCHED)

    # Judging.

    def for_design(self, design: Design | Orbits) -> Engine:
        if (problem := self.problem.as_made(design)) is self.problem:
            return self
        criterion = criterion_for(problem, self.criterion)
        return problem.memo.setdefault(("engine", criterion), type(self)(problem, criterion))

    def dual(self) -> DualCertificate | None:
        """Return the optimum's dual certificate, where a design cannot be its own."""
        return self.reference().dual if self.criterion.partial else None

    def judge(
        self, design: Design | Orbits, tolerance: float = TOLERANCE, *, quick: bool = False
    ) -> Found:
        if quick or not takes_slabs_by_default(self.problem):
            return self._checked(design, _QUICK_EFFORT if quick else FULL_EFFORT, tolerance)
        return guarantees.by_default(self._checked(design, _QUICK_EFFORT, tolerance))

    def _checked(self, design: Design | Orbits, effort: float, tolerance: float) -> Found:
        return bayesian.checked(
            self.problem, design, self.criterion, self.dual(), effort, tolerance
        )

    def log_value(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        return bayesian.values(self.problem, design, self.criterion)[1]

    def sensitivity(self, design: Design) -> Callable[[Array], Array] | None:
        """Return the design's sensitivity function.

        A singular design that estimates its quantity gets the optimum's.
        """
        dual = self._own_dual(design)
        if self.criterion.partial:
            log_det, log_value = bayesian.values(self.problem, design, self.criterion)
            dual = self.reference().dual if log_det == -math.inf < log_value else dual
        return sensitivity_of(self.problem, self.criterion, dual)[0]

    def _own_dual(self, design: Design) -> DualCertificate:
        return DualCertificate(design, *prior_of(self.problem))

    # Exact designs.

    def exact(
        self, runs: int, method: str, settings: SearchSettings, made: Design | None
    ) -> ExactOutcome:
        self._require_method(method, "auto", "search", default.METHOD)
        if searches.is_the_default(method) and self._has_its_runs_on_vertices:
            on_vertices = GeneralEngine(self.problem.on_vertices, self.criterion)
            return on_vertices.exact(runs, method, settings, made)
        unfinished = self.reference_in_time(settings.budget)
        coded, findings, binding = self.search(runs, method, settings, made, unfinished)
        outcome = self.outcome(coded, findings, runs, method, settings)._replace(binding=binding)
        return outcome if unfinished is None else self.against(unfinished, outcome)

    @property
    def _has_its_runs_on_vertices(self) -> bool:
        """Whether a best exact design is known to lie on the vertices of a box of many factors.

        If the linear model holds no power of a factor, det XᵀX is a convex quadratic in each
        coordinate of each run, so it is greatest at one of that factor's limits. A search among
        the vertices then finds what one with free points misses, such as a Hadamard matrix.
        """
        problem = self.problem
        is_linear = problem.is_free_of_beta and self.criterion.is_determinant and not problem.blocks
        if not is_linear or type(problem.region) is not Box or problem.k <= _FEW_FACTORS:
            return False
        return all(len(set(term)) == len(term) for term in problem.term_coding.terms.products)

    def reference_in_time(self, budget: Budget) -> Design | Orbits | None:
        """Seek the optimum now, if there is a time limit.

        If time runs out, this returns what was found.
        """
        if budget.seconds == math.inf or self._reference or self.criterion.partial:
            return None
        coded = replace(self.coded(), budget=budget.part(_TIME_FOR_THE_OPTIMUM))
        attempt = default.solve(coded, self._tolerance(coded, to_be_bounded=False))
        if coded.budget.stopped:
            budget.seconds *= 1 - _TIME_FOR_CHECKING  # which takes long in so large a problem
            return coded.design(attempt.designs[0])
        self.start = attempt.restart
        self.reference()
        return None

    def against(self, unfinished: Design | Orbits, outcome: ExactOutcome) -> ExactOutcome:
        """Make the efficiencies refer to a design that is not known to be the optimum."""
        best = self.log_value(unfinished)

        def provisional(design: Design) -> RelativeEfficiency:
            # A design that beats the unfinished one is itself the best found.
            own = self.log_value(design)
            return RelativeEfficiency.against(own, max(best, own), bound=0.0)

        return outcome._replace(notes=(*outcome.notes, _UNFINISHED), provisional=provisional)

    def search(
        self,
        runs: int,
        method: str,
        settings: SearchSettings,
        made: Design | None,
        unfinished: Design | Orbits | None = None,
    ) -> tuple[CodedProblem, Findings, str | None]:
        """Return the problem as it was searched, what was found, and any way to IPOPT."""
        coded = self.coded_for_runs().after(made, runs)
        optimum = searches.Optimum()
        if searches.is_the_default(method) and settings.starts != 0:
            optimum = self._optimum_for(coded, runs, unfinished)
        if (candidates := settings.candidates) is not None:
            self.require_estimable(made.followed_by(candidates) if made else candidates)
        with solver_errors():
            return coded, *self._run_search(
                searches.searcher(method, optimum), coded, runs, settings, made
            )

    def _run_search(
        self,
        searcher: searches.Searcher,
        coded: CodedProblem,
        runs: int,
        settings: SearchSettings,
        made: Design | None,
    ) -> tuple[Findings, str | None]:
        return searcher(coded, runs, settings)

    def _optimum_for(
        self, coded: CodedProblem, runs: int, unfinished: Design | Orbits | None
    ) -> searches.Optimum:
        """Return the approximate optimum for a search, if it is at hand or is worth the wait."""
        if unfinished is not None and coded.made is None:
            design, value = unfinished, math.inf
        elif searches.repays_the_optimum(coded, runs):
            design, value = self.best_known().design, self.best_known().log_value
        else:
            return searches.Optimum()
        if isinstance(design, Orbits):
            design = discretized(self.problem, design, "simplex")
        return searches.Optimum(coded.support(design), value)

    def outcome(
        self,
        coded: CodedProblem,
        findings: Findings,
        runs: int,
        method: str,
        settings: SearchSettings,
    ) -> ExactOutcome:
        assert findings.design is not None
        new = coded.runs(findings.design, runs)
        how = {"starts": len(findings.ends), "hits": findings.hits, "seed": settings.seed}
        method = default.METHOD if method in ("auto", "search") else method
        status = settings.budget.stopped or findings.status
        report, history = describe_general(new.points, **how), tuple(findings.history)
        return ExactOutcome(new, report, method, status, history=history)

    def on_lattice(
        self, runs: Design, rounded: Array, others: Design | None, neighbours: Neighbours
    ) -> Array:
        coded = self.coded_for_runs().after(others, len(runs))
        return lattice.improved(coded, self.log_value, runs, rounded, others, neighbours)


class UncheckedEngine(GeneralEngine):
    """For the paper's problem, whose own checker will bound the design far more quickly."""

    def _tolerance(self, coded: CodedProblem, *, to_be_bounded: bool = True) -> float:
        return free_points.TOLERANCE

    def _with_full_effort(self, coded: CodedProblem, found: Found, solver: Solver) -> Found:
        return found
