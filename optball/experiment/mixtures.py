"""Rounding runs so that the components of each mixture still sum to its total."""

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..regions.base import Region

_WHOLE = 1e-9  # A value this share of a step from a multiple counts as that multiple.
_TOWARDS_THE_CENTRE = np.append(0, np.geomspace(1e-4, 1, 60))  # These are shares of the way.


def require_step(region: Region, steps: Array) -> None:
    """Refuse steps on whose multiples a mixture cannot reach its total."""
    for columns, total in region.mixtures:
        if np.ptp(steps[columns]) or not steps.any():
            raise InputError("a mixture takes one resolution for all its components, above 0")
        step = steps[columns[0]]
        if step and abs(total / step - round(total / step)) > _WHOLE * total / step:
            raise InputError(f"the total {total:g} is no multiple of the step {step:g}")


def nearest(region: Region, points: Array, steps: Array) -> Array:
    """Return each run on multiples of the steps. One that would break a cut moves inwards first.

    A factor whose step is 0 stays as it is.
    """
    rounded = points.copy()
    for run in rounded[:, : region.k]:
        inwards = (region.center - run) * (steps > 0)
        trials = (_on_steps(region, run + way * inwards, steps) for way in _TOWARDS_THE_CENTRE)
        found = next((one for one in trials if not region.outside(one[None]).size), None)
        if found is None:
            raise InputError(
                "the resolution is too coarse: no multiple of it was found in the region"
            )
        run[:] = found
    return rounded


def _on_steps(region: Region, run: Array, steps: Array) -> Array:
    """Round within the bounds, and restore each total by the method of largest remainders."""
    units, (low, high) = np.where(steps > 0, steps, 1), region.whole.bounds
    least, most = np.ceil(low / units - _WHOLE), np.floor(high / units + _WHOLE)
    wanted = run / units
    counts = np.where(steps > 0, np.clip(wanted.round(), least, most), wanted)
    for columns, total in region.mixtures:
        movable = np.isin(range(region.k), columns) & (steps > 0)
        step = steps[columns].max()
        while step and (sign := np.sign(round((total - (counts * units)[columns].sum()) / step))):
            has_room = movable & (counts < most if sign > 0 else counts > least)
            if not has_room.any():
                break
            counts[np.where(has_room, sign * (wanted - counts), -np.inf).argmax()] += sign
    return counts * units


def transfers(region: Region, run: Array, steps: Array) -> Array:
    """Return the runs of the region that are one step away.

    In a mixture, one component gains that step and another loses it.
    """
    axes, is_alone, moves = np.diag(steps), steps > 0, []
    for columns, _ in region.mixtures:
        gains, loses = np.nonzero(~np.eye(len(columns), dtype=bool))
        moves.append(axes[columns][gains] - axes[columns][loses])
        is_alone[columns] = False
    points = run + np.vstack([*moves, axes[is_alone], -axes[is_alone]])
    return np.delete(points, region.outside(points), axis=0)
