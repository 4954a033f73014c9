"""Rounding by the criterion: a local search among the settings that the bench can make.

Rounding each run on its own can cost much: at a corner of the region, on a log scale, or where a
quantity can be estimated only from just the right place. This is point exchange (Fedorov 1972),
with a setting's neighbours on the lattice as its candidates. A move takes all of the setting's
runs, half of them, or one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optball_solvers.general.objective import DesignObjective, Support

from ..._support.inputs import Array
from ...checker.general.information import coded
from ...criteria import Criterion
from ...problem.design import Design, distinct_rows
from ...problem.problem import Problem
from . import engine, maximin
from .setting import Setting

# The lattice points that runs may move to, from where they are and from where they belong.
Neighbours = Callable[[Array, Array], Array]

_NEGLIGIBLE = 1e-4  # in log efficiency: not worth a search, nor a further setting
_LEAST_GAIN = 1e-7
# For a criterion that allows singular designs, the shares that go to a regular one, in turn. The
# first shows the way to designs that estimate the quantity, and the last hardly counts.
_RIDGES = (1e-4, 1e-7, 1e-10)
_SWEEPS = 60
_WORK = 2e9  # multiplications, which is about two seconds


def improved(
    problem: Problem,
    criterion: Criterion,
    runs: Design,
    rounded: Array,
    others: Design | None,
    neighbours: Neighbours,
) -> Array:
    """Lattice points for the `runs`, a row each, at least as good as the `rounded` ones."""

    def whole(points: Array) -> Design:
        return (
            problem.design(points) if others is None else others.followed_by(problem.design(points))
        )

    def value(points: Array) -> float:
        return engine.values(problem, whole(points), criterion)[1]

    goal, first_value = value(runs.points), value(rounded)
    if first_value >= goal - _NEGLIGIBLE:
        return rounded
    search = _Search(problem, runs.points, rounded, neighbours)
    for objective in _objectives(problem, criterion, runs, others):
        search.run(objective)
    return search.points if value(search.points) > first_value else rounded


def _objectives(
    problem: Problem, criterion: Criterion, runs: Design, others: Design | None
) -> list[DesignObjective]:
    setting = Setting.of(problem, criterion)
    if maximin.applies(problem):
        witness = engine.reference(problem, criterion).dual
        setting = maximin.with_betas(setting, witness.betas, witness.weights)
    if others is not None:
        _, points, weights = coded(problem, others)
        share = others.counts.sum() / (others.counts.sum() + len(runs))
        setting = replace(setting, fixed=Support(points, share * weights))
    design = Support(*coded(problem, runs)[1:])
    ridges = _RIDGES if criterion.partial else (0.0,)
    return [setting.conditioned(setting.rough, design, ridge) for ridge in ridges]


class _Search:
    """`points` has a row for each run, and `ideal` says where each was before rounding."""

    def __init__(self, problem: Problem, ideal: Array, points: Array, near: Neighbours) -> None:
        self._encode, self._ideal, self._neighbours = problem.coding.encode, ideal, near
        self.points, self._work = points.copy(), 0.0

    def run(self, objective: DesignObjective) -> None:
        """Make each setting's best move in turn, until none gains or the loss is made up."""
        goal = objective.value(self._support(self._ideal)) - _NEGLIGIBLE
        for _ in range(_SWEEPS):
            first, place = distinct_rows(np.hstack([self.points, self._ideal]))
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
        first, place = distinct_rows(points)
        return Support(self._encode(points[first]), np.bincount(place) / len(points))

    def _information(self, objective: DesignObjective) -> Array:
        points, weights = self._support(self.points)
        return objective.information(*objective.terms(points[None]), weights[None])

    def _move(self, objective: DesignObjective, information: Array, runs: Array) -> Array | None:
        """Move some of these replicates, if that gains. Returns the change in the information."""
        here = self.points[runs[0]]
        targets = self._neighbours(here, self._ideal[runs[0]])
        points, now = self._encode(np.vstack([here, targets])), objective.slopes(information)
        # The criterion is concave, so only a more sensitive point can gain.
        sensitivities = objective.sensitivity(now.gradients, points)
        promising = sensitivities[1:] > sensitivities[0]
        if not promising.any():
            return None
        targets, points = targets[promising], points[np.append(True, promising)]

        rows, intensities = objective.terms(points[:, None])
        each = intensities[..., None] * (rows.mT @ rows)[:, None]  # one run's information
        differences = (each[1:] - each[0]) * objective.free / len(self.points)
        best_gain, best = _LEAST_GAIN, None
        for count in sorted({len(runs), (len(runs) + 1) // 2, 1}, reverse=True):
            gains = objective.slopes(information + count * differences).value - now.value
            self._work += differences.size * (rows.shape[-1] + 20)
            if count < len(runs):  # a split makes a further setting, unless the target is one
                new = ~(targets[:, None] == np.unique(self.points, axis=0)).all(axis=2).any(axis=1)
                gains = gains - _NEGLIGIBLE * new
            if gains.max() > best_gain:
                best_gain, best = gains.max(), (count, gains.argmax())
        if best is None:
            return None
        count, target = best
        self.points[runs[:count]] = targets[target]
        return count * differences[target]
