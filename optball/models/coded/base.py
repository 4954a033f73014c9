"""A model on its coded region: all that the general engine and its checker see of a problem.

`TermCoding` is that of a generalized linear model, and `RowCoding` that of any other.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg

from ..._support import limits
from ..._support.inputs import Array
from ...regions.base import Region
from ...regions.coded.continuous import Focus
from ..parameters.base import Parameters

_SAMPLE, _SAMPLE_PER_PARAMETER, _SAMPLE_PER_GROUP = 600, 4, 10
_CONSTANT = 1e-9  # A function that varies by less than this share counts as constant.
_ALL_SAMPLED = 10_000  # points of a finite region


class Coding:
    """A model that is bound to its factors and its region.

    The engine may work with other parameters than the user's, which are better conditioned.

    Attributes:
        region: The coded region, whose points the model takes.
        counts: How many parameters each coded one stands for. See `OrbitCoding`, as for `mirror`.
        to_user: The user's rows are the coded ones times the transpose of this.
        log_det_to_user: What log det M gains by that.
        column_sizes: The typical size of each coded parameter's column, under the guess.
        rank: The number of rows that hold the information of one run.
    """

    mirror: Array | None = None
    rank = 1

    def __init__(self, parameters: Parameters, region: Region, focus: Focus | None = None) -> None:
        limits.at_most(len(parameters), limits.PARAMETERS, "parameters for the general engine")
        self.region = region.coded(parameters.factors).serving(len(parameters), focus)
        self.counts, self.column_sizes = np.ones(len(parameters)), np.ones(len(parameters))
        self.to_user, self.log_det_to_user = np.eye(len(parameters)), 0.0

    def betas(self, betas: Array) -> Array:
        """Return the coded parameters that mean the same as these of the user's."""
        return betas @ self.to_user

    def shifts(self, betas: Array) -> Array | None:
        """Return, for each β, the change of the coded parameters that adds 1 to every run.

        That is 1 in the linear predictor, or in the mean of a curve. An intercept does just that,
        and so does a block's effect. It is None if the model has no such direction.
        """
        return None

    def intercept_place(self, beta: Array) -> int | None:
        """Return the coded parameter that has the greatest part in that change, if there is one."""
        shifts = self.shifts(beta[None])
        return None if shifts is None else int(np.abs(shifts[0] * self.column_sizes).argmax())

    @cached_property
    def fixed_sample(self) -> Array:
        """A fixed sample of the region, which is large enough to tell the parameters apart."""
        region = self.region
        count = _SAMPLE + _SAMPLE_PER_PARAMETER * len(self.counts)
        count += _SAMPLE_PER_GROUP * region.groups
        if region.finite is not None and region.finite.size <= _ALL_SAMPLED:
            every = region.finite.take(region.finite.numbers())
            return np.resize(every, (max(count, len(every)), region.k + 1))
        return region.sample(count, np.random.default_rng(0))


def solve_scaled(matrix: Array, right: Array) -> Array:
    """Return matrix⁻¹·right, for a matrix whose rows are in very different units."""
    scales = np.abs(matrix).max(axis=1, keepdims=True)
    return linalg.lu_solve(linalg.lu_factor(matrix / scales), right / scales)


def giving_ones(rows: Array) -> Array | None:
    """Return the combination of the columns that is 1 in every row; None if there is none."""
    sizes = np.abs(rows).max(axis=0) + 1e-300
    weights = np.linalg.lstsq(rows / sizes, np.ones(len(rows)))[0]
    if np.abs(rows / sizes @ weights - 1).max() > _CONSTANT:
        return None
    return np.where(np.abs(weights) > _CONSTANT, weights, 0) / sizes
