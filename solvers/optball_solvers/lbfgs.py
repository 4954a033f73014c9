"""L-BFGS on many starts at once.

For small designs nearly all the time of a SciPy run is the overhead of Python. Advancing all starts
in step pays that overhead once. The starts do not interact, so each ends where it would alone.
With SciPy's L-BFGS-B in its place, the search for exact designs took 5 to 7 times as long.

The method is that of Nocedal and Wright, Numerical Optimization (2006), Algorithms 7.4 and 7.5,
but a step that fails is shortened in the next round, so that no start waits for another.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .budget import Budget
from .protocols import Array, Indices

_MEMORY = 8

# Maps parameters (one start per row) and those rows' indices to values and gradients.
Function = Callable[[Array, Indices], tuple[Array, Array]]


@dataclass
class _Pair:
    """A step, the fall in the gradient along it, and 1/(their product); 0 if it is unusable."""

    step: Array
    change: Array
    inverse: Array


def maximize(
    function: Function, start: Array, *, gain: float, iterations: int, budget: Budget
) -> tuple[Array, Array]:
    """Local maxima from the rows of `start`, and their values.

    A start stops once its quadratic model has promised less than `gain` three times running, or
    after `iterations` evaluations. All stop when the budget is spent or on Ctrl-C, and since only
    improving steps are taken, what they have reached by then is returned.
    """
    index = np.arange(len(start))
    x = start
    value, gradient = function(x, index)
    reached, values = x.copy(), value.copy()
    scale = 0.3 / np.maximum(np.abs(gradient).max(axis=1), 1)  # the first Hessian's inverse
    length, calm = np.ones(len(x)), np.zeros(len(x))
    pairs: deque[_Pair] = deque(maxlen=_MEMORY)
    try:
        for _ in range(iterations):
            if budget.spent():
                break
            step = _direction(gradient, pairs, scale)
            step *= (length / np.maximum(np.abs(step).max(axis=1), 1))[:, None]
            promise = np.vecdot(step, gradient)
            trial = x + step
            trial_value, trial_gradient = function(trial, index)

            # Armijo's rule. A start that fails it stays put and tries a shorter step next time.
            better = trial_value >= value + 1e-4 * np.abs(promise)
            change = gradient - trial_gradient
            curvature = np.vecdot(step, change)
            usable = (curvature > 1e-30) & (trial_value > value - 30 * promise)
            inverse = usable / np.where(usable, curvature, 1)
            pairs.append(_Pair(step, change, inverse))
            scale = np.where(usable, curvature / (np.vecdot(change, change) + 1e-300), scale)
            length = np.where(better, np.where(usable, 1, 2 * length), 0.3 * np.minimum(length, 1))
            x = np.where(better[:, None], trial, x)
            gradient = np.where(better[:, None], trial_gradient, gradient)
            value = np.where(better, trial_value, value)
            reached[index], values[index] = x, value

            calm = np.where(promise < gain, calm + 1, 0)
            going = calm < 3
            if not going.all():
                if not going.any():
                    break
                index, x, value, gradient = index[going], x[going], value[going], gradient[going]
                scale, length, calm = scale[going], length[going], calm[going]
                for pair in pairs:
                    pair.step, pair.change = pair.step[going], pair.change[going]
                    pair.inverse = pair.inverse[going]
    except KeyboardInterrupt:
        budget.stopped = "interrupted"
    return reached, values


def _direction(gradient: Array, pairs: deque[_Pair], scale: Array) -> Array:
    """The two-loop recursion."""
    direction, coefficients = gradient.copy(), []
    for pair in reversed(pairs):
        coefficients.append(pair.inverse * np.vecdot(pair.step, direction))
        direction -= coefficients[-1][:, None] * pair.change
    direction *= scale[:, None]
    for pair, coefficient in zip(pairs, reversed(coefficients), strict=True):
        correction = coefficient - pair.inverse * np.vecdot(pair.change, direction)
        direction += correction[:, None] * pair.step
    return direction
