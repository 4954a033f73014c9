"""Running a batch of long searches, or *chains*, on a discrete region, and deciding when to stop.

The chains advance together, a *round* at a time, and each round counts as one start for each chain.
It ends at once on reaching the `goal`. Given a number of starts or a time, it uses that up.
Otherwise it ends when three quarters of the chains have each met the best design; when a third
have, after half of its work; or when that is all done, which takes up to about ten seconds.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..budget import Budget
from ..general.support import Support
from ..protocols import Array
from .findings import SAME_OPTIMUM, Findings

_AGREEING, _AGREEING_LATER = 3 / 4, 1 / 3
_FEWEST_ROUNDS = 2


class Chains(Protocol):
    def advance(self, steps: int, budget: Budget) -> Array:
        """Return the best runs that each chain meets in so many further steps."""


def run_chains(
    chains: Chains,
    values_of: Callable[[Array], Array],
    steps: int,
    rounds: int,
    goal: float,
    starts: int | None,
    budget: Budget,
) -> Findings:
    """Run the chains, with so many `steps` in a round, and by default so many `rounds`."""
    findings, by_rule = Findings(), starts is None and budget.seconds == np.inf
    best_of_each: Array | float = -np.inf
    with findings.kept_on_interrupt(budget):
        while True:
            designs = chains.advance(steps, budget)
            designs = designs[: None if starts is None else starts - len(findings.ends)]
            values = values_of(designs)
            findings.ends += values.tolist()
            findings.offer(Support.uniform(designs[values.argmax()]), float(values.max()))
            findings.record(len(findings.ends))
            budget.done, budget.best = len(findings.ends), findings.value - goal
            if len(findings.ends) == starts or findings.value > goal or budget.spent():
                break

            best_of_each, done = np.maximum(best_of_each, values), len(findings.history)
            share = np.mean(best_of_each > findings.value - SAME_OPTIMUM)
            agreed = share >= (_AGREEING if done < rounds / 2 else _AGREEING_LATER)
            if by_rule and done >= _FEWEST_ROUNDS and (agreed or done >= rounds):
                break
    return findings
