"""L-BFGS in coordinates in which the Hessian is near −I.

Near an optimum, points can often slide together at almost no cost. Plain L-BFGS then needs
thousands of steps for the last digits, and a certificate needs those digits.
"""

import numpy as np

from ..budget import Budget
from ..lbfgs import Function, maximize
from ..protocols import Array, Indices

_STEP = 1e-7  # of the differences of the gradient that give the Hessian
_FLATTEST = 1e-7  # of the median curvature; a flatter direction counts as that flat
_ITERATIONS = 25  # with one Hessian
_WORTH_ANOTHER = 1000  # times the least gain, which the last Hessian must have brought
_AT_ONCE = 128  # gradients in one batch


def maximize_finely(
    function: Function, start: Array, *, gain: float, hessians: int, budget: Budget
) -> tuple[Array, Array]:
    """As `maximize`, for a batch of one start. It ends when a new Hessian no longer helps."""
    x, value = maximize(function, start, gain=gain, iterations=_ITERATIONS, budget=budget)
    for _ in range(hessians):
        if budget.spent():
            break
        before = value
        x, value = _with_one_hessian(function, x, gain, budget)
        if value - before < _WORTH_ANOTHER * gain:
            break
    return x, value


def _with_one_hessian(
    function: Function, origin: Array, gain: float, budget: Budget
) -> tuple[Array, Array]:
    basis = _basis_of_unit_curvature(function, origin)

    def in_that_basis(y: Array, which: Indices) -> tuple[Array, Array]:
        value, gradient = function(origin + y @ basis.T, which)
        return value, gradient @ basis

    start = np.zeros_like(origin)
    y, value = maximize(in_that_basis, start, gain=gain, iterations=_ITERATIONS, budget=budget)
    return origin + y @ basis.T, value


def _basis_of_unit_curvature(function: Function, x: Array) -> Array:
    """The Hessian's eigenvectors, each scaled so that the curvature along it is ±1."""
    nearby = np.vstack([x, x + _STEP * np.eye(x.size)])
    parts = np.array_split(nearby, 1 + len(nearby) // _AT_ONCE)
    gradients = np.vstack([function(part, np.zeros(len(part), dtype=int))[1] for part in parts])
    hessian = (gradients[1:] - gradients[0]) / _STEP
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    curvatures = np.abs(curvatures)
    # Far from the optimum a flat direction must not get a long step, so the gradient counts too.
    floors = _FLATTEST * np.median(curvatures) + np.abs(gradients[0] @ axes) + 1e-12
    return axes / np.sqrt(curvatures + floors)
