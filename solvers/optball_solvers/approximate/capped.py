"""Weights that may not pass their caps, as when each row of a data set can be chosen only once.

It is the multiplicative algorithm, with every weight cut off at its cap and the others scaled up
to make good for that (Uciński and Patan, Journal of Global Optimization 39, 2007). The result only
guides a search for whole runs, so it stops after a fixed number of steps.
"""

import numpy as np

from ..general.objective import DesignObjective
from ..protocols import Array

_STEPS = 120
_MOST_EXPONENT = 4.0  # most weights must go to 0 or to their cap, which an exponent of 1 is slow at


def within_caps(weights: Array, caps: Array) -> Array:
    """min(t·weights, caps), for the t at which they sum to 1."""
    order = np.argsort(caps / weights)
    capped_before = np.cumsum(caps[order]) - caps[order]
    free_from = np.cumsum(weights[order][::-1])[::-1]
    return np.minimum(((1 - capped_before) / free_from).max() * weights, caps)


def best_weights(objective: DesignObjective, points: Array, caps: Array) -> Array:
    runs, weights = objective.model.at(points[None]), within_caps(np.ones(len(points)), caps)
    exponent, best, best_value = _MOST_EXPONENT, weights, -np.inf
    for _ in range(_STEPS):
        evaluation = objective.evaluate(objective.information(runs, weights[None]))
        if evaluation.value[0] < best_value:  # the step was too long
            exponent /= 2
        else:
            best, best_value = weights, evaluation.value[0]
            sensitivities = runs.traces(evaluation.gradients)[0].sum(axis=0)
        weights = within_caps(
            best * (sensitivities / sensitivities.max()) ** exponent + 1e-200, caps
        )
    return best
