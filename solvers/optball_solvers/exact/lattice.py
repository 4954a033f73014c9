"""Rounding by the criterion: a local search among the settings that the bench can make.

Rounding each run on its own can cost much: at a corner of the region, on a log scale, or where a
quantity can be estimated only from just the right place. This is point exchange (Fedorov 1972),
with a setting's neighbours on the lattice as its candidates. A move takes all of the setting's
runs, half of them, or one.
"""

from collections.abc import Callable

import numpy as np

from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array, Indices

# This gives the lattice points that runs may move to, from where they are and where they belong.
Neighbours = Callable[[Array, Array], Array]

NEGLIGIBLE = 1e-4  # So little log efficiency is not worth a search, nor a further setting.
_LEAST_GAIN = 1e-7
_SWEEPS = 60
_OVERHEAD = 20  # for each entry of a matrix that is factored, in multiplications
_WORK = 2e9  # multiplications, which is about two seconds


class LatticeSearch:
    """It moves the `points`, a row for each run. `ideal` says where each was before rounding."""

    def __init__(
        self, encode: Callable[[Array], Array], ideal: Array, points: Array, near: Neighbours
    ) -> None:
        self._encode, self._ideal, self._neighbours = encode, ideal, near
        self.points, self._work = points.copy(), 0.0

    def run(self, objective: DesignObjective) -> None:
        """Make each setting's best move in turn, until none gains or the loss is made up."""
        goal = objective.value(self._support(self._ideal)) - NEGLIGIBLE
        for _ in range(_SWEEPS):
            first, place = _distinct(np.hstack([self.points, self._ideal]))
            information, moved = self._information(objective), False
            for setting in range(len(first)):
                if self._work > _WORK:
                    return
                change = self._move(objective, information, np.flatnonzero(place == setting))
                if change is not None:
                    information, moved = information + change, True
            if not moved or objective.value(self._support(self.points)) >= goal:
                return

    def _support(self, points: Array) -> Support:
        first, place = _distinct(points)
        return Support(self._encode(points[first]), np.bincount(place) / len(points))

    def _information(self, objective: DesignObjective) -> Array:
        points, weights = self._support(self.points)
        return objective.information(objective.model.at(points[None]), weights[None])

    def _move(self, objective: DesignObjective, information: Array, runs: Array) -> Array | None:
        """Move some of these replicates, if that gains. Returns the change in the information."""
        here = self.points[runs[0]]
        targets = self._neighbours(here, self._ideal[runs[0]])
        points, now = self._encode(np.vstack([here, targets])), objective.evaluate(information)
        # The criterion is concave, so only a more sensitive point can gain.
        sensitivities = objective.sensitivity(now.gradients, points)
        promising = sensitivities[1:] > sensitivities[0]
        if not promising.any():
            return None
        targets, points = targets[promising], points[np.append(True, promising)]

        each = objective.model.at(points[None]).each()[0]
        differences = (each[1:] - each[0]) * objective.free_share / len(self.points)
        best_gain, best = _LEAST_GAIN, None
        for count in sorted({len(runs), (len(runs) + 1) // 2, 1}, reverse=True):
            gains = objective.evaluate(information + count * differences).value - now.value
            self._work += differences.size * (objective.model.size + _OVERHEAD)
            if count < len(runs):  # a split makes a further setting, unless the target is one
                new = ~(targets[:, None] == np.unique(self.points, axis=0)).all(axis=2).any(axis=1)
                gains = gains - NEGLIGIBLE * new
            if gains.max() > best_gain:
                best_gain, best = gains.max(), (count, gains.argmax())
        if best is None:
            return None
        count, target = best
        self.points[runs[:count]] = targets[target]
        return count * differences[target]


def _distinct(points: Array) -> tuple[Indices, Indices]:
    """Return the first row of each distinct point in their order, and each row's place in that."""
    _, first, place = np.unique(points, axis=0, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[place.ravel()]
