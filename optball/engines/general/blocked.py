"""The engine for runs in blocks, and for split plots.

Efficiency is against the approximate optimum over blocks. If that cannot be had, it is against the
optimum for independent runs, which is a weaker bound: a block's shared effect only takes
information away.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from optball_solvers.approximate import free_points, working_set
from optball_solvers.approximate.newton import best_weights
from optball_solvers.budget import Budget
from optball_solvers.exact.neighbours import Runs
from optball_solvers.exact.restarts import CLOSE_ENOUGH, MANY_RUNS_PER_PARAMETER
from optball_solvers.general.blocks import Blocking, BlockRows
from optball_solvers.general.information import CodedRows
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.support import Support

from ..._support.errors import InputError, NotApplicableError
from ..._support.inputs import Array
from ...checker.certificate import TOLERANCE
from ...checker.general.blocks import block_certificate
from ...checker.general.information import blocks_of
from ...checker.information import BallInformation
from ...criteria import NAMED, Criterion, D
from ...problem.block_space import BlockSpace
from ...problem.design import Design, Orbits
from ...problem.priors import Prior, WorstCase
from ...problem.problem import Problem
from ...regions.coded.finite import climbed
from ..base import Engine, ExactOutcome
from ..efficiency import RelativeEfficiency
from ..found import Found
from ..requests import SearchSettings, WeightSettings
from ..result import Result
from ..search_report import describe_general
from . import bayesian, default, discrete
from .coded_problem import CodedProblem, prior_of
from .engine import GeneralEngine

_MOST_WORK = 2e4  # values of β × runs of a block × parameters², for an optimum over blocks
_MOST_CLIMBED_BETAS = 16  # where the blocks are too many to be scanned
_SEARCHED_GAP, _FEW_PARAMETERS = 2e-5, 6  # with more parameters, a search aims at that gap
_REACHED = 1e-6
_USABLE = 1e-3  # the gap within which a searched optimum is the "best found"
_FIRST_BLOCKS = 10  # for each parameter
_TWINS = 0.02  # a coded distance
_STEPS = 0.25 * 0.5 ** np.arange(19)  # of the continuous factors, in the last polish
_SWEEPS = 12  # at each of them
_WEAKER = (
    "the optimum over blocks was out of reach, so the efficiency is against independent runs, "
    "which is a weaker bound"
)


class BlockEngine(Engine):
    compared_approximate = (default.METHOD,)
    compared_exact = ("search",)

    def __init__(self, problem: Problem, criterion: Criterion) -> None:
        super().__init__(problem, criterion)
        assert problem.blocks is not None
        self._blocks, self._space = problem.blocks, BlockSpace(problem.coding, problem.blocks)
        if isinstance(problem.prior, WorstCase) and problem.uncertain:
            raise InputError("blocks take one guess or a prior, and no worst case")
        if criterion.partial or (self._blocks.are_fixed and criterion.name != D.name):
            takes = "D only" if self._blocks.are_fixed else "D, A, I, Ds or Kiefer's criteria"
            raise InputError(f"these blocks take {takes}, and not {criterion.name}")
        ratio = self._blocks.ratio
        precision = 0.0 if ratio is None else 1 / max(ratio, 1e-150)
        self._blocking = Blocking(self._blocks.size, precision, self._space.hard)
        self._coded = CodedProblem.of(problem, criterion)
        # With fixed blocks the determinant has one parameter fewer to be shared among.
        self._per_parameter = problem.parameters / (problem.parameters - self._blocks.are_fixed)

    def load_solvers(self) -> None:
        pass

    # Judging.

    def _values(self, design: Design | Orbits) -> tuple[float, float]:
        log_det, log_value = bayesian.values(self.problem, design, self.criterion)
        return log_det, self._per_parameter * log_value

    def log_value(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        return self._values(design)[1]

    def judge(
        self, design: Design | Orbits, tolerance: float = TOLERANCE, *, quick: bool = False
    ) -> Found:
        assert isinstance(design, Design)
        problem = self.problem
        verdict = block_certificate(problem, self.criterion, design, *prior_of(problem), tolerance)
        notes: tuple[str, ...] = () if self._is_within_reach else (_WEAKER,)
        if isinstance(problem.prior, Prior) and problem.prior.adaptive:
            notes += (f"with blocks, the prior's rule stays at {len(problem.betas):,} nodes",)
        return Found(design, *self._values(design), verdict, notes=notes)

    def _shift(self, found: Found) -> float:
        return 0.0 if self._blocks.are_fixed else super()._shift(found)

    # The approximate optimum.

    @property
    def _is_within_reach(self) -> bool:
        betas = len(self._coded.betas)
        if betas > _MOST_CLIMBED_BETAS and not self._space.can_scan(betas):
            return False
        return betas * self._blocks.size * self._coded.size**2 <= _MOST_WORK

    @property
    def knows_the_optimum(self) -> bool:
        return "_over_blocks" in vars(self)

    def approximate(self, settings: WeightSettings) -> Found:
        if settings.method not in ("auto", default.METHOD):
            raise NotApplicableError(f"the method {settings.method} does not take blocks")
        if not self._is_within_reach:
            raise InputError(
                "the optimum over blocks is out of reach with so many values of beta or terms; "
                "ask for an exact design (--runs)"
            )
        return self._over_blocks

    def reference(self) -> Found:
        return self._over_blocks if self._is_within_reach else self._of_independent_runs

    def compared(self, design: Design | Orbits, log_value: float) -> RelativeEfficiency:
        relative = super().compared(design, log_value)
        if self._is_within_reach or not relative.value:
            return relative
        return relative._replace(high=max(relative.high, 1.0))  # The reference is only a bound.

    def optimum(self) -> Result:
        return super().optimum() if self._is_within_reach else self._independent.optimum()

    @cached_property
    def _independent(self) -> Engine:
        """For runs without blocks. With fixed blocks, only the slopes count."""
        criterion = NAMED["Ds"] if self._blocks.are_fixed else self.criterion
        return GeneralEngine(self.problem.without_blocks, criterion)

    @cached_property
    def _over_blocks(self) -> Found:
        coded, space, rng = self._coded, self._space, np.random.default_rng(0)
        start = Support.uniform(space.sample(_FIRST_BLOCKS * coded.size, rng))
        objective = self._on_blocks(coded.full).conditioned(start)
        exact = space.can_scan(len(coded.betas)) or coded.size <= _FEW_PARAMETERS
        tolerance = free_points.TOLERANCE if exact else _SEARCHED_GAP
        _, best, _, history = working_set.solve(objective, start, rng, tolerance, Budget())
        if not coded.coding.region.frozen.all():
            single = best_weights(objective, _without_twins(best))[1]
            best = single if objective.value(single) > objective.value(best) - tolerance else best

        runs = coded.coding.region.decode(space.runs_of(best.points))
        found = self.judge(self._in_blocks(runs, best.weights))
        status = (
            "best_found"
            if found.gap < _USABLE and not found.certificate.exhaustive
            else found.status
        )
        return replace(found, method=default.METHOD, status=status, history=tuple(history))

    @cached_property
    def _of_independent_runs(self) -> Found:
        problem, blocks, best = self.problem, self._blocks, self._independent.reference()
        if blocks.ratio and self.criterion.name == D.name and problem.model.name == "linear":
            # However the runs are placed, the mean's information falls by this factor.
            loss = math.log1p(blocks.size * blocks.ratio) / problem.parameters
            return replace(best, log_value=best.log_value - loss)
        return best

    def _in_blocks(self, runs: Array, weights: Array | None = None) -> Design:
        """For runs[block, run], in the user's units, sorted within the blocks and among them."""
        size, hard = self._blocks.size, self._blocks.hard_columns(self.problem.basis.factors)
        keys = np.concatenate([runs[..., hard], runs], axis=-1).round(9)
        within = np.lexsort(np.moveaxis(keys, -1, 0)[::-1], axis=-1)[..., None]
        runs, keys = (np.take_along_axis(one, within, axis=1) for one in (runs, keys))
        order = np.lexsort(keys.reshape(len(keys), -1).T[::-1])
        shares = None if weights is None else weights[order].repeat(size)
        return self.problem.design(
            np.concatenate(runs[order]), shares, np.arange(len(runs)).repeat(size)
        )

    # Exact designs.

    def exact(
        self, runs: int, method: str, settings: SearchSettings, made: Design | None
    ) -> ExactOutcome:
        if method not in ("auto", "search", default.METHOD):
            raise NotApplicableError(f"the method {method} does not take blocks")
        if settings.starts == 0:
            raise InputError("this search needs at least one start")
        coded, earlier = self._coded, None if made is None else self._runs(made)
        coarse, full = (
            Runs(one.conditioned(coded.regular), self._blocking, runs, earlier)
            for one in (coded.coarse, coded.full)
        )
        findings = discrete.by_neighbours(coarse, full, self._goal(runs, made), settings)
        assert findings.design is not None
        designs = [findings.design.points]
        designs += [] if settings.start is None else [coded.coding.region.encode(settings.start)]
        polished = np.array([self._polished(coarse, one, settings.budget) for one in designs])
        polished = np.concatenate([polished, designs])
        best = polished[full.values_of(polished).argmax()]

        new = self._in_blocks(
            coded.coding.region.decode(best.reshape(-1, self._blocks.size, best.shape[1]))
        )
        how = {"starts": len(findings.ends), "hits": findings.hits, "seed": settings.seed}
        status = settings.budget.stopped or findings.status
        return ExactOutcome(new, describe_general(new.points, **how), default.METHOD, status)

    def _goal(self, runs: int, made: Design | None) -> float:
        """The value at which a search may stop: that of the optimum, if it is quickly found."""
        if made is not None or not self._is_within_reach or self._coded.size > _FEW_PARAMETERS:
            return math.inf
        blocks, weights = blocks_of(self.problem, self._over_blocks.design)
        best = Support(blocks.reshape(len(blocks), -1), weights)
        objective = self._on_blocks(self._coded.full).conditioned(best)
        many = runs > MANY_RUNS_PER_PARAMETER * self._coded.size
        return objective.value(best) + self._over_blocks.gap - (CLOSE_ENOUGH if many else _REACHED)

    def _on_blocks(self, objective: DesignObjective) -> DesignObjective:
        """The same objective, with whole blocks for its points."""
        source = BlockRows(objective.model, self._blocking)
        model = CodedRows(betas=source.glm.betas, counts=self._coded.coding.counts, source=source)
        region: Any = self._space  # which has all that a finite region needs
        return replace(objective, region=region, model=model)

    def _runs(self, design: Design) -> Array:
        """Coded, block after block."""
        return np.concatenate(blocks_of(self.problem, design)[0])

    def _polished(self, runs: Runs, design: Array, budget: Budget) -> Array:
        """The search has a grid for the continuous factors. A compass search takes them off it."""
        if self.problem.coding.region.frozen.all():
            return design
        blocks = design.reshape(-1, self._blocks.size * design.shape[1]).copy()

        def values_with(index: int, trials: Array) -> Array:
            designs = np.repeat(blocks[None], len(trials), axis=0)
            designs[:, index] = trials
            return runs.values_of(designs.reshape(len(trials), *design.shape))

        for step in _STEPS:
            for _ in range(_SWEEPS):
                before = blocks.copy()
                for index in range(len(blocks)):
                    height, steps = partial(values_with, index), partial(self._space.steps, step)
                    blocks[index] = climbed(height, steps, blocks[[index]])[0]
                if (blocks == before).all() or budget.spent():
                    break
        return blocks.reshape(design.shape)


def _without_twins(design: Support) -> Support:
    """Blocks that are nearly the same, replaced by their mean."""
    distances = np.abs(design.points[:, None] - design.points).max(axis=-1)
    labels = np.unique((distances < _TWINS).argmax(axis=1), return_inverse=True)[1]
    totals = np.bincount(labels, design.weights)
    sums = np.column_stack([np.bincount(labels, design.weights * one) for one in design.points.T])
    first = design.points[np.unique(labels, return_index=True)[1]]
    means = sums / totals[:, None]
    return Support(np.where(np.abs(means - first) < 1e-12, first, means), totals)
