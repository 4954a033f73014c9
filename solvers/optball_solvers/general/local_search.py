"""Moving the points of a batch of designs uphill, and their weights if those are free.

L-BFGS knows no constraints, so charts remove them. The ball is the shadow of a sphere in one more
dimension, the cube is the sine of free angles, and weights are the squares of a unit vector. Walls
get an augmented Lagrangian (Nocedal and Wright, section 17.4), so the climb goes in rounds, and
between rounds the multipliers are corrected.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..lbfgs import maximize
from ..protocols import Array, Indices
from .objective import DesignObjective, Evaluation
from .preconditioning import maximize_finely

_OFF_THE_EDGE = 1e-4  # on the boundary itself a chart is level, and a point could never leave it
_HESSIAN_WORK = 2e6  # multiplications
_FIRST_PENALTY, _GROWTH, _MOST_GROWTH = 40.0, 3.0, 75.0


class Accuracy(NamedTuple):
    gain: float  # in the aim, below which a climb ends
    iterations: int
    rounds: int  # of the multipliers
    hessians: int = 0  # that one design may use in place of those iterations, if they are cheap


ROUGH = Accuracy(1e-7, 100, 3)
FINE = Accuracy(1e-14, 700, 9, 6)


class Climbed(NamedTuple):
    """`values` are those of the augmented aim, which is what the designs tend to."""

    points: Array
    weights: Array
    values: Array
    prior: Array


def climb(
    objective: DesignObjective,
    points: Array,
    weights: Array,
    accuracy: Accuracy,
    budget: Budget,
    *,
    free_weights: bool = False,
) -> Climbed:
    """Local maxima of the aim, from points[design, point] and weights[design, point]."""
    return _Ascent(objective, points, weights, free_weights, None).run(accuracy, budget)


def peaks(
    objective: DesignObjective, slopes: Evaluation, starts: Array, accuracy: Accuracy
) -> Array:
    """Local maxima of one design's sensitivity, one from each start."""
    ascent = _Ascent(objective, starts[:, None], np.ones((len(starts), 1)), False, slopes)
    return ascent.run(accuracy, Budget()).points[:, 0]


class _Ascent:
    """With `slopes`, each design is one probe, and its value is the log of its sensitivity."""

    def __init__(
        self,
        objective: DesignObjective,
        points: Array,
        weights: Array,
        free_weights: bool,
        slopes: Evaluation | None,
    ) -> None:
        self._objective, self._space, self._slopes = objective, objective.space, slopes
        self._groups, self._weights, self._free = points[..., -1:], weights, free_weights
        self._stiffness = _stiffness(objective, points, weights)
        # A point bends the aim in proportion to its weight, so this makes all alike.
        self._scale = (self._stiffness * np.maximum(weights, 0.1 / weights.shape[1])) ** -0.5
        self._scale = self._scale[..., None]
        self._size = weights.shape[1] ** 0.5  # the parameters' unit, so that a step of 1 is large
        start = (self._lifted(points[..., :-1]) / self._scale).reshape(len(points), -1)
        self._start = self._size * (np.hstack([start, 2 * weights**0.5]) if free_weights else start)
        self._pulls = np.zeros((*weights.shape, self._space.constraint_count))
        self._worst = objective.offsets is not None and slopes is None
        self._prior = np.tile(objective.prior, (len(points) if self._worst else 1, 1))
        self._penalty = self._first_penalty(points) if self._space.constraint_count else 0.0
        self._most_penalty = _MOST_GROWTH * self._penalty

    def _first_penalty(self, points: Array) -> float:
        """Too soft a wall lets a point through, to come back on another hill.

        How fast the sensitivity changes gives the size of the hills, which cuts can make small.
        """
        if self._slopes is None:
            _, rates, by_u = self._objective(points[:8], self._weights[:8])
        else:
            _, rates, by_u = self._objective(points.swapaxes(0, 1), None, slopes=self._slopes)
        steepness = np.quantile(np.linalg.norm(by_u, axis=-1) / np.maximum(rates, 1), 0.9)
        return max(_FIRST_PENALTY * self._stiffness**0.5, 10 * min(float(steepness), 1e4) ** 2)

    def run(self, accuracy: Accuracy, budget: Budget) -> Climbed:
        objective, parameters = self._objective, self._start
        staged = self._space.constraint_count or self._worst or objective.intensity.kinks
        gain, everyone = accuracy.gain * self._size**2, np.arange(len(parameters))
        for done in range(accuracy.rounds if staged else 1):
            if objective.intensity.kinks:
                self._objective = replace(objective, softness=0.03 * 0.2**done)
            # Multipliers that are still far off do not repay a fine climb.
            enough = max(gain, 1e-6 * 0.003**done * self._size**2) if staged else gain
            parameters, values = self._maximize(parameters, enough, accuracy, budget)
            points, weights, _ = self._design(parameters, everyone)
            unsettled = self._correct(points, weights) if staged else 0.0
            if budget.stopped or (enough == gain and unsettled**2 < 1e-4 * accuracy.gain):
                break
        return Climbed(self._space.inside(points), weights, values / self._size**2, self._prior)

    def _maximize(
        self, start: Array, gain: float, accuracy: Accuracy, budget: Budget
    ) -> tuple[Array, Array]:
        work = start.size * self._weights.size * self._objective.root.size
        work += work * len(self._objective.betas) // 8
        if accuracy.hessians and len(start) == 1 and work < _HESSIAN_WORK:
            return maximize_finely(
                self._function, start, gain=gain, hessians=accuracy.hessians, budget=budget
            )
        iterations = accuracy.iterations
        return maximize(self._function, start, gain=gain, iterations=iterations, budget=budget)

    def _correct(self, points: Array, weights: Array) -> float:
        """Correct the multipliers, and say by how much the designs were still off."""
        unsettled = self._objective.softness
        if self._space.constraint_count:
            walls = self._space.walls(points[..., :-1])[0]
            pulls = np.maximum(self._pulls + self._penalty * walls, 0)
            change = np.abs(pulls - self._pulls) * weights[..., None] * weights.shape[1]
            unsettled, self._pulls = max(unsettled, change.max() / self._penalty), pulls
            self._penalty = min(_GROWTH * self._penalty, self._most_penalty)
        if self._worst:
            shares = self._objective(points, weights, self._prior)[0].shares
            unsettled, self._prior = (
                max(unsettled, np.abs(shares - self._prior).max() / 100),
                shares,
            )
        return unsettled

    def _function(self, parameters: Array, index: Indices) -> tuple[Array, Array]:
        points, weights, pullback = self._design(parameters, index)
        if self._slopes is None:
            prior = self._prior[index] if self._worst else None
            slopes, by_weight, by_u = self._objective(points, weights, prior)
            value = slopes.value
        else:
            _, rates, by_u = self._objective(points.swapaxes(0, 1), None, slopes=self._slopes)
            by_weight = np.maximum(rates.T, 1e-100)
            value, by_u = np.log(by_weight[:, 0]), by_u.swapaxes(0, 1) / by_weight[..., None]
        if self._space.constraint_count:
            (walls, normals), pulls = self._space.walls(points[..., :-1]), self._pulls[index]
            force = np.maximum(pulls + self._penalty * walls, 0)
            cost = (force**2 - pulls**2).sum(axis=-1) / (2 * self._penalty)
            value, by_weight = value - np.vecdot(weights, cost), by_weight - cost
            by_u = by_u - (force[..., None] * normals).sum(axis=-2)
        return self._size**2 * value, self._size * pullback(by_u * weights[..., None], by_weight)

    def _lifted(self, u: Array) -> Array:
        if not self._space.round:
            return np.arcsin(np.clip(u, -1 + _OFF_THE_EDGE**2, 1 - _OFF_THE_EDGE**2))
        rest = np.sqrt(np.maximum(1 - np.vecdot(u, u), _OFF_THE_EDGE**2))
        return np.concatenate([u, rest[..., None]], axis=-1)

    def _design(
        self, parameters: Array, index: Indices
    ) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        """The points and weights, and the function that pulls gradients in them back."""
        count, scale, weights = self._weights.shape[1], self._scale[index], self._weights[index]
        parameters = parameters / self._size
        if self._free:
            parameters, roots = parameters[:, :-count], parameters[:, -count:]
            total = np.vecdot(roots, roots)[:, None]
            weights = roots**2 / total
        y = parameters.reshape(len(index), count, -1) * scale
        if self._space.round:
            length = np.sqrt(np.vecdot(y, y))[..., None]
            y = y / length
        u = y[..., :-1] if self._space.round else np.sin(y)

        def pullback(by_u: Array, by_weight: Array) -> Array:
            if self._space.round:
                by_y = y * -np.vecdot(by_u, u)[..., None]
                by_y[..., :-1] += by_u
                by_y *= scale / length
            else:
                by_y = by_u * np.cos(y) * scale
            by_y = by_y.reshape(len(index), -1)
            if not self._free:
                return by_y
            excess = by_weight - np.vecdot(by_weight, weights)[:, None]
            return np.hstack([by_y, 2 * roots * excess / total])

        return np.concatenate([u, self._groups[index]], axis=-1), weights, pullback


def _stiffness(objective: DesignObjective, points: Array, weights: Array) -> float:
    """About how sharply a point's log sensitivity bends, from how fast its predictor changes."""
    rows, pullback = objective.space.rows_and_pullback(points[:8])
    rates = pullback(np.broadcast_to(objective.prior @ np.abs(objective.betas), rows.shape))
    return 4 + float(np.vecdot(weights[:8], np.vecdot(rates, rates)).mean()) / 20
