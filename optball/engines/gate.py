"""The one place that decides whether a problem reduces to the paper's."""

from .._support.errors import InputError
from ..criteria import Criterion
from ..problem.problem import Problem


def has_orbits(problem: Problem, criterion: Criterion) -> bool:
    """Whether rotations about one slope change nothing, so that orbits suffice."""
    return problem.slope is not None and criterion.invariant


def reduces(problem: Problem, criterion: Criterion) -> bool:
    """Whether it is the paper's problem: one with orbits, and with one β."""
    return has_orbits(problem, criterion) and not problem.uncertain


def require_reduces(problem: Problem, criterion: Criterion, what: str) -> None:
    """Refuse what exists for the paper's problem only."""
    problem.require_paper(what)
    if not reduces(problem, criterion):
        raise InputError(f"{what} is only for the paper's criteria, and not for {criterion.name}")
