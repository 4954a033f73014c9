"""The analytic optimum for whole arrays of problems, by the same equations as for one."""

import numpy as np

from ..protocols import Array
from . import equations, split
from .canonical import Canonical


def optima(problems: Canonical) -> tuple[Array, Array, Array]:
    """Upper and lower positions and the upper weight, for flat arrays of β0 and β1.

    The intensity must meet the conditions of Theorem 1 or 2, under which the first-order
    conditions suffice. Where no stationary design is found, the entries are NaN.
    """
    k, intensity = problems.k, problems.intensity
    upper, lower, weight = np.full((3, problems.beta0.size), np.nan)

    if intensity.center is not None:
        offset = intensity.center - problems.beta0
        index = np.flatnonzero(np.abs(offset) < problems.beta1)
        c = offset[index] / problems.beta1[index]
        r = equations.symmetric_half_gap(problems.take(index), c)
        inner = (r > 0) & (r < 1 - np.abs(c))
        index, c, r = index[inner], c[inner], r[inner]
        upper[index], lower[index] = c + r, c - r
        weight[index] = 0.5 - equations.symmetric_alpha(k, c, r)

    higher_side = np.where(problems.h(1.0) >= problems.h(-1.0), 1.0, -1.0)
    for side in (higher_side, -higher_side):
        index = np.flatnonzero(np.isnan(upper))
        some, pole = problems.take(index), side[index]
        orbit = equations.orbit_facing_pole(some, pole)
        holds = equations.pole_margin(some, pole, orbit) >= 0
        index, pole, orbit = index[holds], pole[holds], orbit[holds]
        upper[index], lower[index] = np.maximum(pole, orbit), np.minimum(pole, orbit)
        weight[index] = np.where(pole > 0, 1, k) / (k + 1)

    index = np.flatnonzero(np.isnan(upper))
    if intensity.log_concave and index.size:
        none = np.zeros(index.size)
        upper[index], lower[index], d = split.balance(problems.take(index), none, none + k - 1)
        weight[index] = (1 + d) / (k + 1)
    return upper, lower, weight
