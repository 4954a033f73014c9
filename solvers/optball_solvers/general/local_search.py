"""Local search: L-BFGS on the points of a batch of designs, and on their weights if those are free.

`charts` keeps the points in the ball or the cube. Three things are not smooth: cuts, a maximin,
and a kink in the intensity. Each is replaced by a smooth stand-in, so the search goes in rounds.
Between rounds the multipliers are updated, and the kink is made sharper.

A round ends when L-BFGS promises less than the `gain` that is asked for. The search ends when a
round at that accuracy leaves the multipliers all but unchanged, or after its `rounds`.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..lbfgs import maximize
from ..protocols import Array, Indices
from .charts import Variables, chart_of
from .objective import DesignObjective, Evaluation
from .penalty import CutPenalty
from .preconditioning import maximize_finely

_BASE_STIFFNESS = 4.0  # the curvature of a log sensitivity under a constant intensity, roughly
_AFFORDABLE_HESSIAN = 2e6  # multiplications
_BETAS_PER_OVERHEAD = 8  # values of β that cost as much as the rest of an evaluation

# Multipliers that are still far off do not repay a fine search, so early rounds ask for less gain.
_FIRST_GAIN, _GAIN_PER_ROUND = 1e-6, 0.003
_FIRST_SMOOTHING, _SMOOTHING_PER_ROUND = 0.03, 0.2  # of a kink, in the predictor
_SETTLED = 1e-4  # of the gain; a distance costs the objective about its square
_DISTANCE_PER_PRIOR = 0.01  # a change in the least favourable prior, as such a distance

# Too soft a penalty lets a point through a cut, to come back on another peak of the sensitivity.
_LEAST_PENALTY = 40.0
_PENALTY_PER_SQUARED_SLOPE = 10.0
_STEEP_QUANTILE, _STEEPEST = 0.9, 1e4
_SAMPLED_DESIGNS = 8


class Accuracy(NamedTuple):
    """When a local search stops.

    Attributes:
        gain: In the objective, below which a step is not worth taking.
        iterations: The most evaluations in one round.
        rounds: The most updates of the multipliers.
        hessians: How many a single small design may use in place of those iterations.
    """

    gain: float
    iterations: int
    rounds: int
    hessians: int = 0


ROUGH = Accuracy(gain=1e-7, iterations=100, rounds=3)
FINE = Accuracy(gain=1e-14, iterations=700, rounds=9, hessians=6)


class LocalOptima(NamedTuple):
    """`values` are those of the smooth stand-in, which is what the designs tend to."""

    points: Array
    weights: Array
    values: Array
    priors: Array  # for a maximin objective, each design's least favourable one


def local_optima(
    objective: DesignObjective,
    points: Array,
    weights: Array,
    accuracy: Accuracy,
    budget: Budget,
    *,
    free_weights: bool = False,
) -> LocalOptima:
    """Return the local optima above points[design, point] and weights[design, point]."""
    if objective.region.frozen.all() and not free_weights:  # then there is nothing to move
        evaluation = objective.evaluate(objective.information(objective.model.at(points), weights))
        return LocalOptima(points, weights, evaluation.value, np.atleast_2d(evaluation.prior))
    return _DesignSearch(objective, points, weights, free_weights).run(accuracy, budget)


def local_peaks(
    objective: DesignObjective,
    evaluation: Evaluation,
    starts: Array,
    accuracy: Accuracy,
    budget: Budget,
) -> Array:
    """Return local maxima of one design's sensitivity, one from each start."""
    if objective.region.frozen.all():
        return starts
    return _PeakSearch(objective, evaluation, starts).run(accuracy, budget).points[:, 0]


class _LocalSearch(ABC):
    def __init__(
        self, objective: DesignObjective, points: Array, weights: Array, free_weights: bool
    ) -> None:
        self._objective, self._shape = objective, weights.shape
        self._priors = np.tile(objective.prior, (len(points) if objective.is_maximin else 1, 1))
        region = objective.region
        stiffness = _BASE_STIFFNESS + objective.model.stiffness(points, weights, objective.prior)
        self._variables = Variables(chart_of(region), points, weights, stiffness, free_weights)
        self._penalty = None
        if region.cut_count and not region.frozen.all():
            least = _LEAST_PENALTY * np.sqrt(np.median(stiffness))
            penalty = max(least, self._penalty_for_the_peaks(points, weights))
            self._penalty = CutPenalty(region, weights.shape, penalty)

    @abstractmethod
    def _evaluate(
        self, points: Array, weights: Array, which: Indices
    ) -> tuple[Array, Array, Array]:
        """Return the values, their derivatives in the weights, and the gradients of those in u."""

    @abstractmethod
    def _log_slopes(self, points: Array, weights: Array) -> Array:
        """Return the gradients of the log sensitivity at some of the points."""

    def _update_priors(self, points: Array, weights: Array) -> float:
        """Update any least favourable priors, and return how much they have changed."""
        return 0.0

    @property
    def _in_rounds(self) -> bool:
        return self._objective.needs_rounds

    def _penalty_for_the_peaks(self, points: Array, weights: Array) -> float:
        """Return how fast the sensitivity changes gives the size of its peaks.

        Cuts can shrink them.
        """
        slopes = np.linalg.norm(self._log_slopes(points, weights), axis=-1)
        steep = min(float(np.quantile(slopes, _STEEP_QUANTILE)), _STEEPEST)
        return _PENALTY_PER_SQUARED_SLOPE * steep**2

    def run(self, accuracy: Accuracy, budget: Budget) -> LocalOptima:
        objective, variables = self._objective, self._variables.start
        everyone = np.arange(len(variables))
        for done in range(accuracy.rounds if self._in_rounds else 1):
            gain, distance = accuracy.gain, 0.0
            if self._in_rounds:
                gain = max(gain, _FIRST_GAIN * _GAIN_PER_ROUND**done)
            if objective.model.has_kinks:
                distance = _FIRST_SMOOTHING * _SMOOTHING_PER_ROUND**done
                self._objective = replace(objective, model=objective.model.smoothed(distance))

            variables, values = self._maximize(variables, gain, accuracy, budget)
            points, weights, _ = self._variables.designs(variables, everyone)

            if self._penalty is not None:
                distance = max(distance, self._penalty.update(points, weights))
            distance = max(distance, _DISTANCE_PER_PRIOR * self._update_priors(points, weights))
            if budget.stopped or (gain == accuracy.gain and distance**2 < _SETTLED * gain):
                break
        return LocalOptima(objective.region.inside(points), weights, values, self._priors)

    def _maximize(
        self, start: Array, gain: float, accuracy: Accuracy, budget: Budget
    ) -> tuple[Array, Array]:
        scale, model = self._variables.unit**2, self._objective.model
        evaluation = self._shape[1] * model.size**2 * (1 + len(model.betas) / _BETAS_PER_OVERHEAD)
        if accuracy.hessians and len(start) == 1 and start.size * evaluation < _AFFORDABLE_HESSIAN:
            end, values = maximize_finely(
                self._function, start, gain=scale * gain, hessians=accuracy.hessians, budget=budget
            )
        else:
            end, values = maximize(
                self._function,
                start,
                gain=scale * gain,
                iterations=accuracy.iterations,
                budget=budget,
            )
        return end, values / scale

    def _function(self, variables: Array, which: Indices) -> tuple[Array, Array]:
        points, weights, pullback = self._variables.designs(variables, which)
        values, by_weight, by_point = self._evaluate(points, weights, which)
        if self._penalty is not None:
            costs, cost_gradients = self._penalty.costs(points, which)
            values = values - np.vecdot(weights, costs)
            by_weight, by_point = by_weight - costs, by_point - cost_gradients
        scale = self._variables.unit**2
        return scale * values, scale * pullback(by_point * weights[..., None], by_weight)


class _DesignSearch(_LocalSearch):
    def _evaluate(
        self, points: Array, weights: Array, which: Indices
    ) -> tuple[Array, Array, Array]:
        objective = self._objective
        runs = objective.model.at(points)
        centers = self._priors[which] if objective.is_maximin else None
        evaluation = objective.evaluate(objective.information(runs, weights), centers)
        return evaluation.value, *objective.sensitivity_and_gradient(runs, evaluation.gradients)

    def _log_slopes(self, points: Array, weights: Array) -> Array:
        which = np.arange(min(len(points), _SAMPLED_DESIGNS))
        _, sensitivities, gradients = self._evaluate(points[which], weights[which], which)
        return gradients / np.maximum(sensitivities, 1)[..., None]

    def _update_priors(self, points: Array, weights: Array) -> float:
        objective, before = self._objective, self._priors
        if not objective.is_maximin:
            return 0.0
        information = objective.information(objective.model.at(points), weights)
        self._priors = objective.evaluate(information, before).prior
        return float(np.abs(self._priors - before).max())


class _PeakSearch(_LocalSearch):
    """Each start counts as a design of one point, whose value is the log of its sensitivity."""

    def __init__(self, objective: DesignObjective, evaluation: Evaluation, starts: Array) -> None:
        self._gradients = evaluation.gradients
        super().__init__(objective, starts[:, None], np.ones((len(starts), 1)), free_weights=False)

    @property
    def _in_rounds(self) -> bool:
        return bool(self._objective.region.cut_count or self._objective.model.has_kinks)

    def _sensitivities(self, points: Array) -> tuple[Array, Array]:
        # They all belong to one design, so they are evaluated as its points.
        runs = self._objective.model.at(points.swapaxes(0, 1))
        values, gradients = self._objective.sensitivity_and_gradient(runs, self._gradients)
        return np.maximum(values.T, 1e-100), gradients.swapaxes(0, 1)

    def _evaluate(
        self, points: Array, weights: Array, which: Indices
    ) -> tuple[Array, Array, Array]:
        values, gradients = self._sensitivities(points)
        return np.log(values[:, 0]), values, gradients / values[..., None]

    def _log_slopes(self, points: Array, weights: Array) -> Array:
        values, gradients = self._sensitivities(points)
        return gradients / np.maximum(values, 1)[..., None]
