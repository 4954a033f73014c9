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
from scipy.linalg import blas

from .budget import Budget
from .protocols import Array, Indices, Mask

_MEMORY = 8
_FIRST_STEP = 0.3  # in the variable with the greatest derivative. No step is longer than 1.
_ARMIJO = 1e-4  # the share of the promised gain that a step must bring
_SHRINKING, _STRETCHING = 0.3, 2.0  # of the next step, after a failure, and on convex ground
_WILD = 30  # a step that loses so many times its promise says nothing of the curvature here
_LEAST_CURVATURE = 1e-30
_CALM_STEPS = 3

# Maps variables (one start per row) and those rows' indices to values and gradients.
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
    going, x = np.arange(len(start)), start
    value, gradient = function(x, going)
    reached, values = x.copy(), value.copy()
    scale = _FIRST_STEP / np.maximum(np.abs(gradient).max(axis=1), 1)  # the first Hessian's inverse
    length, calm = np.ones(len(x)), np.zeros(len(x))
    pairs: deque[_Pair] = deque(maxlen=_MEMORY)
    try:
        for _ in range(iterations):
            if budget.spent():
                break
            step = _direction(gradient, pairs, scale)
            step *= (length / np.maximum(np.abs(step).max(axis=1), 1))[:, None]
            promise, trial = np.vecdot(step, gradient), x + step
            trial_value, trial_gradient = function(trial, going)

            change = gradient - trial_gradient
            curvature = np.vecdot(step, change)
            usable = (curvature > _LEAST_CURVATURE) & (trial_value > value - _WILD * promise)
            pairs.append(_Pair(step, change, usable / np.where(usable, curvature, 1)))
            scale = np.where(usable, curvature / (np.vecdot(change, change) + 1e-300), scale)

            # Armijo's rule. A start that fails it stays put and tries a shorter step next time.
            better = trial_value >= value + _ARMIJO * np.abs(promise)
            length = _next_length(length, better, usable)
            if not better.all():
                failed = ~better
                trial[failed], trial_gradient[failed] = x[failed], gradient[failed]
                trial_value[failed] = value[failed]
            x, value, gradient = trial, trial_value, trial_gradient
            reached[going], values[going] = x, value

            calm = (calm + 1) * (promise < gain)
            if not (kept := calm < _CALM_STEPS).all():
                if not kept.any():
                    break
                going, x, value, gradient = going[kept], x[kept], value[kept], gradient[kept]
                scale, length, calm = scale[kept], length[kept], calm[kept]
                for pair in pairs:
                    pair.step, pair.change = pair.step[kept], pair.change[kept]
                    pair.inverse = pair.inverse[kept]
    except KeyboardInterrupt:
        budget.stopped = "interrupted"
    return reached, values


def _next_length(length: Array, better: Mask, usable: Mask) -> Array:
    after_success = np.where(usable, 1, _STRETCHING * length)
    return np.where(better, after_success, _SHRINKING * np.minimum(length, 1))


def _direction(gradient: Array, pairs: deque[_Pair], scale: Array) -> Array:
    """The two-loop recursion."""
    if len(gradient) == 1:
        return _direction_of_one(gradient[0], pairs, scale[0])[None]
    direction, coefficients = gradient.copy(), []
    for pair in reversed(pairs):
        coefficients.append(pair.inverse * np.vecdot(pair.step, direction))
        direction -= coefficients[-1][:, None] * pair.change
    direction *= scale[:, None]
    for pair, coefficient in zip(pairs, reversed(coefficients), strict=True):
        correction = coefficient - pair.inverse * np.vecdot(pair.change, direction)
        direction += correction[:, None] * pair.step
    return direction


def _direction_of_one(gradient: Array, pairs: deque[_Pair], scale: float) -> Array:
    """The same for one start. BLAS updates in place, which takes a third of the time."""
    rows = [(pair.step[0], pair.change[0], pair.inverse.item()) for pair in pairs]
    direction, size, coefficients = gradient.copy(), gradient.size, []
    for step, change, inverse in reversed(rows):
        coefficients.append(inverse * blas.ddot(step, direction))
        direction = blas.daxpy(change, direction, size, -coefficients[-1])
    direction *= scale
    for (step, change, inverse), coefficient in zip(rows, reversed(coefficients), strict=True):
        correction = coefficient - inverse * blas.ddot(change, direction)
        direction = blas.daxpy(step, direction, size, correction)
    return direction
