"""L-BFGS in the coordinates that the Hessian makes round.

Near an optimum, points can often slide together at almost no cost. Plain L-BFGS then needs
thousands of steps for the last digits, and a certificate needs those digits.
"""

import numpy as np

from ..budget import Budget
from ..lbfgs import Function, maximize
from ..protocols import Array, Indices

_STEP = 1e-7
_FLATTEST = 1e-7  # curvatures below this share of the median count as that
_ITERATIONS = 25  # for one Hessian
_PROBES = 128  # evaluated at once


def maximize_finely(
    function: Function, start: Array, *, gain: float, hessians: int, budget: Budget
) -> tuple[Array, Array]:
    """As `maximize`, for a batch of one start. It ends when a Hessian no longer helps."""
    x, value = maximize(function, start, gain=gain, iterations=_ITERATIONS, budget=budget)
    for _ in range(hessians):
        if budget.spent():
            break
        origin, basis, before = x, _round_basis(function, x), value

        def rounded(
            y: Array, index: Indices, x: Array = x, basis: Array = basis
        ) -> tuple[Array, Array]:
            value, gradient = function(x + y @ basis.T, index)
            return value, gradient @ basis

        y, value = maximize(
            rounded, np.zeros_like(x), gain=gain, iterations=_ITERATIONS, budget=budget
        )
        x = origin + y @ basis.T
        if value - before < 1000 * gain:
            break
    return x, value


def _round_basis(function: Function, x: Array) -> Array:
    """Directions in which the function bends by 1, up or down. Differences give the Hessian."""
    probes = np.vstack([x, x + _STEP * np.eye(x.size)])
    parts = np.array_split(probes, 1 + len(probes) // _PROBES)
    gradients = np.vstack([function(part, np.zeros(len(part), dtype=int))[1] for part in parts])
    hessian = (gradients[1:] - gradients[0]) / _STEP
    values, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    # Far from the optimum a flat direction must not get a long step, so the slope counts too.
    floor = _FLATTEST * np.median(np.abs(values)) + np.abs(gradients[0] @ axes) + 1e-12
    return axes / np.sqrt(np.abs(values) + floor)
