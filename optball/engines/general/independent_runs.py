"""What efficiencies refer to if the approximate optimum over blocks is out of reach.

It is then the optimum for independent runs. That is a weaker bound, since a block's shared effect
only takes information away.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

from optball_solvers.budget import Budget

from ..._support.errors import InputError
from ...criteria import Criterion
from ...criteria.binding import criterion_for
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..base import Engine
from ..efficiency import RelativeEfficiency
from ..found import Found
from ..requests import WeightSettings
from ..result import Result
from . import searches
from .coded_problem import CodedProblem, prior_of
from .engine import GeneralEngine

_MOST_WORK = 2e4  # This limits the values of β, times the runs of a unit, times the parameters².
_MOST_CLIMBED_BETAS = 16  # This limits the values of β if the blocks are too many to be scanned.
_WEAKER = (
    "the optimum over blocks was out of reach, so the efficiency is against independent runs, "
    "which is a weaker bound"
)


def is_out_of_reach(problem: Problem, criterion: Criterion) -> bool:
    """Whether the optimum over blocks would take too long, and nothing else depends on it."""
    if problem.blocks is None or criterion.partial:  # A singular design is judged by that optimum.
        return False
    space, betas = problem.block_space(), len(prior_of(problem)[0])
    if betas > _MOST_CLIMBED_BETAS and not space.can_scan(betas):
        return True
    return betas * space.sizes.sum() * problem.parameters**2 > _MOST_WORK


class AgainstIndependentRuns(GeneralEngine):
    """It searches and judges in blocks as usual, and has only another reference."""

    @cached_property
    def _independent(self) -> Engine:
        problem = self.problem.without_blocks
        if self.problem.absorbed is None:
            return GeneralEngine(problem, criterion_for(problem, self.criterion))
        return GeneralEngine(problem, self.criterion)  # It sets the intercept aside already.

    def approximate(self, settings: WeightSettings) -> Found:
        if settings.candidates is not None:
            return super().approximate(settings)
        raise InputError(
            "the optimum over blocks is out of reach with so many values of beta or terms; "
            "ask for an exact design (--runs)"
        )

    def reference(self) -> Found:
        problem, best = self.problem, self._independent.reference()
        assert problem.blocks is not None
        has_a_mean = problem.is_free_of_beta and problem.coding.shifts(problem.betas) is not None
        if not (problem.blocks.ratio and has_a_mean and self.criterion.is_determinant):
            return best
        # However the runs are placed, the information on their mean falls to this share.
        space = problem.block_space()
        share = space.shares @ (1 / (1 + space.sizes * problem.blocks.ratio))
        return replace(best, log_value=best.log_value + math.log(share) / problem.parameters)

    def reference_in_time(self, budget: Budget) -> None:
        """Leave all the time to the search, which could not use this reference."""

    def optimum(self) -> Result:
        return self._independent.optimum()

    def compared(self, design: Design | Orbits, log_value: float) -> RelativeEfficiency:
        relative = super().compared(design, log_value)
        return relative._replace(high=max(relative.high, 1.0)) if relative.value else relative

    def improved_from(self, design: Design | Orbits) -> Found:
        return self.judge(design, quick=True)

    @property
    def optimum_is_cheap(self) -> bool:
        return False

    def _checked(self, design: Design | Orbits, effort: float, tolerance: float) -> Found:
        found = super()._checked(design, effort, tolerance)
        return replace(found, notes=(*found.notes, _WEAKER))

    def _optimum_for(
        self, coded: CodedProblem, runs: int, unfinished: Design | Orbits | None
    ) -> searches.Optimum:
        return searches.Optimum()
