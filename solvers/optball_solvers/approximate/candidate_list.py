"""What the algorithms for weights on a list of candidates share, with their stopping rule.

Each is a generator of ever better weights. The objective is concave, so with sensitivities s no
weights on the list exceed the current value by more than log max s. That guarantees an efficiency
of 1/max s, and `run` stops once that is high enough.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..general.candidates import spanning
from ..general.objective import DesignObjective
from ..protocols import Array, Record

_HALVINGS = 2.0 ** -np.arange(26)  # the first steps that a line search tries, as shares of the most
_AROUND_THE_BEST = np.linspace(0.6, 1.6, 11)


class Weighting(NamedTuple):
    """Weights on the candidates, with what an algorithm needs to know of them."""

    weights: Array
    information: Array
    value: float
    sensitivities: Array  # their mean under the weights is 1


class CandidateList:
    """The objective must be conditioned, and no maximin."""

    def __init__(self, objective: DesignObjective, points: Array) -> None:
        self.objective, self.points = objective, points
        self.parameters = objective.model.size
        self._runs = objective.model.at(points[None])
        self._rows = np.sqrt(objective.free_share) * self._runs.rows()[0]

    def __len__(self) -> int:
        return len(self.points)

    def at(self, weights: Array) -> Weighting:
        information = self.objective.information(self._runs, weights[None])
        evaluation = self.objective.evaluate(information)
        traces = self._runs.traces(evaluation.gradients)[0].sum(axis=0)
        value = float(evaluation.value[0])
        return Weighting(weights, information[0], value, traces / (traces @ weights))

    def sparse_start(self) -> Array:
        """Equal weights on just enough candidates to estimate every parameter."""
        weights = np.zeros(len(self))
        weights[spanning(self.objective, self.points)] = 1
        return weights / weights.sum()

    def row(self, candidate: int) -> Array:
        """For a plain D objective, the f whose f·fᵀ is this candidate's information."""
        return self._rows[0, candidate, 0]

    def information_of(self, candidate: int) -> Array:
        """What all the weight at this candidate would give, under each β."""
        rows = self._rows[:, candidate]
        return rows.mT @ rows

    def best_step(self, information: Array, direction: Array, most: float) -> float:
        """The step from 0 to `most` that does best, to within 5%."""

        def best_of(steps: Array) -> float:
            trials = information + steps[:, None, None, None] * direction
            return float(steps[self.objective.evaluate(trials).value.argmax()])

        step = best_of(np.append(0, most * _HALVINGS))
        return best_of(np.minimum(step * _AROUND_THE_BEST, most)) if step else 0.0


Algorithm = Callable[[CandidateList, np.random.Generator], Iterator[Weighting]]


def run(
    steps: Iterator[Weighting], efficiency: float, iterations: int, budget: Budget
) -> tuple[Weighting, list[Record]]:
    """The last iterate, and the history. It ends at this guaranteed efficiency on the list."""
    history: list[Record] = []
    for iteration, current in enumerate(steps):
        upper = current.value + np.log(current.sensitivities.max())
        history.append(Record(iteration, current.value, upper))
        if history[-1].efficiency_bound >= efficiency or iteration == iterations or budget.spent():
            break
    return current, history
