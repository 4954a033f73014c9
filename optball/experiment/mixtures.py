"""Rounding a mixture so that its components still sum to the total."""

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..regions.simplex import Simplex

_WHOLE = 1e-9  # of a step; nearer than this to a multiple counts as one
_TOWARDS_THE_CENTRE = np.append(0, np.geomspace(1e-4, 1, 60))  # shares of the way


def require_step(region: Simplex, steps: Array) -> None:
    if np.ptp(steps) or not steps[0]:
        raise InputError("a mixture takes one resolution for all its components, above 0")
    count = region.total / steps[0]
    if abs(count - round(count)) > _WHOLE * count:
        raise InputError(f"the total {region.total:g} is no multiple of the step {steps[0]:g}")


def nearest(region: Simplex, points: Array, step: float) -> Array:
    """Each run on multiples of the step. One that would break a cut moves inwards first."""
    rounded = points.copy()
    for run in rounded[:, : region.k]:
        trials = (
            _apportioned(region, run + way * (region.center - run), step)
            for way in _TOWARDS_THE_CENTRE
        )
        found = next((one for one in trials if not region.outside(one[None]).size), None)
        if found is None:
            raise InputError(
                "the resolution is too coarse: no multiple of it was found in the region"
            )
        run[:] = found
    return rounded


def _apportioned(region: Simplex, mixture: Array, step: float) -> Array:
    """By the method of largest remainders, within the bounds."""
    least, most = np.ceil(region.low / step - _WHOLE), np.floor(region.high / step + _WHOLE)
    wanted, total = mixture / step, round(region.total / step)
    counts = np.clip(wanted.round(), least, most)
    while (sign := np.sign(total - counts.sum())) != 0:
        has_room = counts < most if sign > 0 else counts > least
        if not has_room.any():
            break
        counts[np.where(has_room, sign * (wanted - counts), -np.inf).argmax()] += sign
    return counts * step


def transfers(region: Simplex, mixture: Array, step: float) -> Array:
    """The mixtures of the region that have one step more of one component, and less of another."""
    gains, loses = np.nonzero(~np.eye(region.k, dtype=bool))
    points = mixture + step * (np.eye(region.k)[gains] - np.eye(region.k)[loses])
    return np.delete(points, region.outside(points), axis=0)
