"""The last digits of a singular design, on which it depends whether a quantity is estimable."""

from __future__ import annotations

import numpy as np

from ..protocols import Array
from .objective import DesignObjective
from .support import Support

_ESTIMABLE_STEPS = 4
_NEARLY_ESTIMABLE = 1e-4  # Only so small a share of a quantity may lie outside the span at first.
_DIFFERENCE, _FLAT = 1e-9, 1e-5  # The coded step of the Jacobian, and the digits that it leaves.


def made_estimable(objective: DesignObjective, design: Support) -> Support:
    """Move the points of a singular design to just where they estimate the quantities.

    The ridge leaves them about 1e-7 of the range away, which on a wide range is much in the user's
    units. So the Gauss-Newton method takes to zero the part of the quantities that their rows do
    not span. A design that is regular, or is not nearly right already, comes back as it is.
    """
    region, model = objective.region, objective.model
    points, place = np.unique(design.points, axis=0, return_inverse=True)
    if region.frozen.all() or len(points) * model.rank >= model.size:
        return design
    quantities = model.root.T @ objective.criterion.quantities()
    quantities = quantities / np.linalg.norm(quantities, axis=-2, keepdims=True)

    def unspanned(trial: Array) -> Array:
        rows = model.at(trial[None]).rows()[0].reshape(len(model.betas), -1, model.size)
        basis = np.linalg.qr(rows.mT).Q
        return (quantities - basis @ (basis.mT @ quantities)).ravel()

    residual = unspanned(points)
    (axes,) = np.nonzero(~region.frozen)
    for _ in range(_ESTIMABLE_STEPS if np.abs(residual).max() < _NEARLY_ESTIMABLE else 0):
        moves = np.zeros((len(points) * len(axes), *points.shape))
        for move, (point, axis) in zip(moves, np.ndindex(len(points), len(axes)), strict=True):
            move[point, axes[axis]] = -np.copysign(
                _DIFFERENCE, points[point, axes[axis]]
            )  # inwards
        jacobian = np.column_stack([unspanned(points + move) - residual for move in moves])
        step = np.tensordot(np.linalg.lstsq(jacobian, -residual, rcond=_FLAT)[0], moves, axes=1)
        trial = region.inside(points + step)
        if not np.linalg.norm(left := unspanned(trial)) < np.linalg.norm(residual) / 2:
            break
        points, residual = trial, left
    return Support(points[place.ravel()], design.weights)
