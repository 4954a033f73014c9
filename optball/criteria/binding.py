"""From what a user asks for to the criterion in its form for one problem."""

from functools import lru_cache, partial

import numpy as np

from .._support.errors import InputError
from ..problem.problem import Problem
from . import CriterionLike, as_criterion
from .base import Criterion
from .effective_dose import EffectiveDose, named_dose
from .linear import OfQuantities, Volume, beside_the_intercept
from .own_parameters import InOwnParameters
from .quantities import Estimand
from .screening import screened
from .slopes import Slopes

_ROUNDING = 1e-9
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
    if problem.absorbed is not None:
        return _within_fixed_blocks(problem, bound)
    return InOwnParameters(bound, problem) if bound.own_parameters and problem.is_glm else bound


def _within_fixed_blocks(problem: Problem, criterion: Criterion) -> Criterion:
    """Return the criterion for fixed blocks.

    They take up the intercept, so only what does not depend on it can be estimated.
    """
    if criterion.is_determinant or (isinstance(criterion, Slopes) and problem.is_glm):
        return Volume(partial(beside_the_intercept, problem), criterion.source, criterion.meaning)
    if isinstance(criterion, OfQuantities):
        shifts, quantities = problem.coding.shifts(problem.betas), criterion.at(problem.betas)
        assert shifts is not None
        parts = shifts[..., None] * quantities.quantities()
        sizes = np.abs(quantities.quantities() / problem.coding.column_sizes[:, None]).max(axis=-2)
        scale = np.abs(shifts * problem.coding.column_sizes).max(axis=1, keepdims=True)
        if (np.abs(parts.sum(axis=-2)) <= _ROUNDING * sizes * scale).all():
            return criterion
    raise InputError(
        f"fixed blocks take the intercept's place, and the criterion {criterion.name} needs it; "
        "take D, or a quantity that does not depend on the intercept, or random blocks"
    )
