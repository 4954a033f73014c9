"""Which engine a problem gets. It is chosen once, and lives as long as the problem."""

from dataclasses import replace

from ..criteria import Criterion, CriterionLike
from ..criteria.binding import criterion_for
from ..problem.design import Design
from ..problem.priors import Prior, WorstCase
from ..problem.problem import Problem
from .ball.engine import BallEngine
from .base import Engine, ExactOutcome
from .found import Found
from .gate import reduces
from .requests import EXCHANGE_ALGORITHMS, WEIGHT_ALGORITHMS, SearchSettings, WeightSettings

_GENERAL_METHODS = ("general", *WEIGHT_ALGORITHMS, *EXCHANGE_ALGORITHMS)


def engine_for(problem: Problem, criterion: CriterionLike) -> Engine:
    criterion = criterion_for(problem, criterion)
    if (key := ("engine", criterion)) not in problem.memo:
        kind = _BallWithGeneralMethods if reduces(problem, criterion) else _general_engine
        problem.memo[key] = kind(problem, criterion)
    return problem.memo[key]


def _general_engine(problem: Problem, criterion: Criterion) -> Engine:
    # These are imported here, so that the paper's problem never waits for them to load.
    from .general.adaptive import AdaptiveEngine
    from .general.engine import GeneralEngine
    from .general.independent_runs import AgainstIndependentRuns, is_out_of_reach
    from .general.maximin import MaximinEngine

    if isinstance(problem.prior, WorstCase) and problem.uncertain:
        return MaximinEngine(problem, criterion)
    if is_out_of_reach(problem, criterion):
        return AgainstIndependentRuns(problem, criterion)
    if isinstance(problem.prior, Prior) and problem.prior.adaptive and problem.blocks is None:
        return AdaptiveEngine(problem, criterion)
    return GeneralEngine(problem, criterion)


class _BallWithGeneralMethods(BallEngine):
    """The general engine's methods can be asked for by name. The ball's checker still judges."""

    def approximate(self, settings: WeightSettings) -> Found:
        if settings.method not in _GENERAL_METHODS:
            return super().approximate(settings)
        from .general.engine import UncheckedEngine

        found = UncheckedEngine(self.problem, self.criterion).approximate(settings)
        how = {name: getattr(found, name) for name in ("method", "status", "notes", "history")}
        return replace(self.judge(found.design), **how)

    def exact(
        self, runs: int, method: str, settings: SearchSettings, made: Design | None
    ) -> ExactOutcome:
        if method not in _GENERAL_METHODS:
            return super().exact(runs, method, settings, made)
        outcome = _general_engine(self.problem, self.criterion).exact(runs, method, settings, made)
        return outcome._replace(judge=None, provisional=None)
