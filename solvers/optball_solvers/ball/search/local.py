"""Local optimisation of a batch of exact designs."""

import numpy as np

from ...budget import Budget
from ...lbfgs import maximize
from ...protocols import Array, Indices
from .charts import FreeChart, LevelChart, lifted
from .objective import Objective

_GAIN = 2e-14  # in log efficiency
_ITERATIONS = 600
_WORK = 1e10  # multiplications that one start may cost


def with_free_runs(objective: Objective, designs: Array, budget: Budget) -> tuple[Array, Array]:
    """Each design with all its runs optimised, and its log efficiency."""
    points = _on_sphere(objective, designs)
    chart = FreeChart(objective.problem, objective.guide, points.shape[1:])
    own_level = np.broadcast_to(np.arange(objective.runs), designs.shape[:2])
    reached = _climb(objective, chart, chart.parameters(points), budget)
    return _past_kinks(objective, *reached, own_level, budget)


def on_levels(
    objective: Objective, designs: Array, labels: Indices, budget: Budget
) -> tuple[Array, Array]:
    """Each design optimised while the runs with one label keep a common predictor."""
    chart = LevelChart(objective.problem, objective.guide, _on_sphere(objective, designs), labels)
    return _past_kinks(objective, *_climb(objective, chart, chart.start, budget), labels, budget)


def _past_kinks(
    objective: Objective, designs: Array, values: Array, labels: Indices, budget: Budget
) -> tuple[Array, Array]:
    """Gradient steps stall at a kink of λ. Pin the levels that have come to one, and go on."""
    problem, t = objective.problem, designs[..., 0]
    if not problem.kinks.size:
        return designs, values
    nearest = problem.kinks[np.abs(t[..., None] - problem.kinks).argmin(axis=-1)]
    close = np.abs(t - nearest) < 0.03 * objective.basis.width
    points = _on_sphere(objective, designs).copy()
    points[..., 0] = np.where(close, nearest, t)
    chart = LevelChart(problem, objective.guide, points, labels, pinned=close)
    moved, improved = _climb(objective, chart, chart.start, budget)
    better = improved > values
    return np.where(better[:, None, None], moved, designs), np.where(better, improved, values)


def needs_interior(objective: Objective) -> bool:
    """Whether runs may have to lie inside the ball."""
    return objective.problem.k == 1 or not objective.criterion.on_sphere


def _on_sphere(objective: Objective, designs: Array) -> Array:
    return lifted(designs) if needs_interior(objective) else designs


def _climb(
    objective: Objective, chart: FreeChart | LevelChart, start: Array, budget: Budget
) -> tuple[Array, Array]:
    k, size = objective.problem.k, objective.total  # times its size, each run bends it by about 1

    def function(parameters: Array, index: Indices) -> tuple[Array, Array]:
        points, pullback = chart(parameters, index)
        value, gradient = objective(points[..., :k])
        if points.shape[-1] > k:
            gradient = np.concatenate([gradient, np.zeros_like(gradient[..., :1])], axis=-1)
        return size * value, size * pullback(gradient)

    iterations = int(np.clip(_WORK / objective.work, 10, _ITERATIONS))
    gain = size * _GAIN * (1 + abs(objective.basis.log_scale) / 10)
    parameters, values = maximize(function, start, gain=gain, iterations=iterations, budget=budget)
    return chart(parameters)[0][..., :k], values / size
