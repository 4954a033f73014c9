"""From what a user asks for to the criterion in its form for one problem."""

from functools import lru_cache

from ..problem.problem import Problem
from . import CriterionLike, as_criterion
from .base import Criterion
from .own_parameters import InOwnParameters
from .quantities import EffectiveDose, Estimand, named_dose
from .screening import screened

_dose = lru_cache(maxsize=100)(EffectiveDose)  # One object for each name, so its optimum is kept.


def criterion_for(problem: Problem, criterion: CriterionLike) -> Criterion:
    """Return the criterion bound to this problem. It is made once, and lives as long."""
    source = _as_source(criterion)
    if (key := ("criterion", source)) not in problem.memo:
        problem.memo[key] = _bound(problem, source)
    return problem.memo[key]


def _as_source(criterion: CriterionLike) -> Criterion | Estimand:
    if isinstance(criterion, Criterion | Estimand):
        return getattr(criterion, "source", criterion)
    level = named_dose(criterion)
    return as_criterion(criterion) if level is None else _dose(level)


def _bound(problem: Problem, source: Criterion | Estimand) -> Criterion:
    if isinstance(source, Criterion):
        source = screened(source, problem.parameters)
    bound = source.bind(problem)
    return InOwnParameters(bound, problem) if bound.own_parameters and problem.is_glm else bound
