"""The one place that decides whether a problem reduces to the paper's."""

from .._support.errors import InputError
from ..criteria import Criterion, CriterionLike, as_criterion
from ..criteria.screening import is_invariant
from ..problem.problem import Problem


def reduces(problem: Problem, criterion: Criterion) -> bool:
    """Whether rotations about the slope change nothing, so that orbits suffice."""
    return is_invariant(criterion, problem.parameters)


def criterion_for(problem: Problem, criterion: CriterionLike) -> Criterion:
    """The criterion as an object, once it is known that this problem can be solved under it."""
    criterion = as_criterion(criterion)
    if not reduces(problem, criterion):
        raise InputError(
            f"the criterion {criterion.name} is not invariant under rotations of the coded "
            "factors, so designs on orbits cannot be judged by it"
        )
    return criterion
