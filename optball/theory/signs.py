"""Numerical evidence on the shape of an intensity: signs of its derivatives, and its kinks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._support.inputs import Array, Real
from ..models import GLM, Intensity

_STEP = 2.0**-8


class Signs(NamedTuple):
    """The runs of one sign of a function along a grid, ignoring values lost in the noise."""

    signs: list[int]
    witnesses: list[float]  # a point of each run: the one nearest its change of sign
    zeros: list[float]  # between consecutive runs


def sign_runs(function: Callable[[Real], Real], z: Array, noise: Real) -> Signs:
    values = function(z)
    clear = np.abs(values) > noise
    z, signs = z[clear], np.sign(values[clear]).astype(int)
    if not z.size:
        return Signs([], [], [])
    changes = np.flatnonzero(np.diff(signs))
    firsts = [changes[0] if changes.size else z.size // 2, *(changes + 1)]
    zeros = [brentq(lambda x: float(function(x)), z[i], z[i + 1]) for i in changes[:3]]
    return Signs(signs[firsts].tolist(), z[firsts].tolist(), zeros)


def difference_noise(model: GLM, z: Array, order: int) -> Real:
    """The rounding error of a derivative of log λ, where it comes from differences."""
    if not isinstance(model, Intensity):
        return 0.0
    # A user's formula may lose digits of its own, so the noise is measured, not assumed.
    nudged = model.log(z[:, None] + 1e-9 * np.arange(8))
    measured = np.abs(np.diff(nudged, 3)).max(axis=1)
    return 10 * (measured + 1e-15 * (1 + np.abs(model.log(z)))) * 512.0**order


def turning(model: GLM, z: Real, step: float = _STEP) -> Real:
    """u‴/u for u = 1/λ, scaled to stay in range. u″ is injective where this keeps its sign."""
    slope, curvature = np.clip(model.slope(z), -1e90, 1e90), model.curvature(z)
    near, far = (model.curvature(z + h) - model.curvature(z - h) for h in (step, 2 * step))
    third = (8 * near - far) / (12 * step)
    size = 1 + np.abs(slope)
    return (3 * (slope / size) * curvature - third / size) / size**2 - (slope / size) ** 3


def turning_signs(model: GLM, z: Array) -> Signs:
    spread = np.abs(turning(model, z) - turning(model, z, 2 * _STEP))
    noise = 4 * spread + 1e-12 + difference_noise(model, z, 3) / (1 + np.abs(model.slope(z))) / 10
    return sign_runs(lambda x: turning(model, x), z, noise)


def first_kink(model: GLM, z: Array) -> float | None:
    """A point where log λ has no derivative: declared, or found by zooming in on sharp bends."""
    for kink in model.kinks:
        if z[0] <= kink <= z[-1]:
            return kink
    if not isinstance(model, Intensity):
        return None  # a built-in model declares all of its kinks
    bends = np.abs(np.diff(np.diff(model.log(z)) / np.diff(z))) / (z[2:] - z[:-2])
    around = np.pad(bends, 2, mode="edge")
    sharpness = bends / (around[:-4] + around[4:] + 1e-6)
    for i in np.argsort(-sharpness)[:3]:
        low, high, seen = z[i], z[i + 2], []
        while high - low > 1e-5:
            fine = np.linspace(low, high, 17)
            values = model.log(fine)
            second = np.abs(np.diff(values, 2))
            j = int(second.argmax())
            seen.append(max(second[j] - 1e-13 * (1 + abs(values[j])), 0) / (fine[1] - fine[0]) ** 2)
            low, high = fine[j], fine[j + 2]
        # At a kink the second difference quotient grows eightfold with each zoom.
        if len(seen) > 2 and seen[-1] > 20 * seen[-3] > 0.1 and seen[-1] < 200 * seen[-3]:
            return float((low + high) / 2)
    return None
