"""Choosing the quadrature for a continuous prior.

A design that is optimised on few nodes is tuned to them: it looks better there than it is, and a
better design is missed. So the design is optimised again on a rule with four times the nodes, none
of them shared. If that rule gives the design about the same value, and cannot improve it much, the
first was good enough. Otherwise the larger rule takes its place, and is tested in the same way.

Each rule is a problem of its own, with a fixed prior, so no solver or checker knows of this.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..._support import limits
from ...problem.priors import Prior
from ...problem.problem import Problem

_LARGER_RULES = 3  # after the first: about 1,024, 4,096 and 16,384 nodes
# In log efficiency. The first rule stands if the second differs by less than this.
_FIRST_AGREEMENT = 1e-3
# A larger rule stands if it differs by less than this from the one before. Its own error is
# smaller again by a factor of three or so.
_AGREEMENT = 4e-3


class Step(NamedTuple):
    """What came of solving under one rule, after the last rule's design was judged by it."""

    inherited: float  # the log criterion of the last rule's design, under this one
    reached: float  # that of this rule's own design

    def difference(self, last_value: float) -> float:
        """By how much the two rules disagree, on that design's value or on its merit."""
        return max(abs(last_value - self.inherited), self.reached - self.inherited)


def is_adaptive(problem: Problem) -> bool:
    return isinstance(problem.prior, Prior) and problem.prior.adaptive


def on_rule(problem: Problem, level: int) -> Problem:
    """The problem with its prior fixed at the first rule, or at a larger one."""
    if not is_adaptive(problem):
        return problem
    assert isinstance(problem.prior, Prior)
    if (key := ("rule", level)) not in problem.memo:
        problem.memo[key] = problem.with_beta(problem.prior.rule(level))
    return problem.memo[key]


def grown(problem: Problem, first_value: float, solve: Callable[[Problem], Step]) -> int:
    """The level of the rule that stands. `solve` is called for one rule after another."""
    value, level = first_value, 0
    for level, larger in enumerate(_larger_rules(problem), 1):
        step = solve(larger)
        if level == 1 and first_stands(value, step):
            return 0
        if step.difference(value) < _AGREEMENT:
            break
        value = step.reached
    return level


def first_stands(first_value: float, step: Step) -> bool:
    return step.difference(first_value) < _FIRST_AGREEMENT


def _larger_rules(problem: Problem) -> Iterator[Problem]:
    assert isinstance(problem.prior, Prior)
    for level in range(1, 1 + _LARGER_RULES):
        if problem.prior.size_of_rule(level) * problem.parameters**2 > limits.BETA_TERMS:
            return
        yield on_rule(problem, level)
