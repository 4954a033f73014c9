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

_SURVEY, _SURVEY_PER_PARAMETER, _SURVEY_PER_GROUP = 600, 4, 10
_ALL_SURVEYED = 10_000  # points of a finite region


class Coding:
    """A model that is bound to its factors and its region.

    The engine may work with other parameters than the user's, which are better conditioned.

    Attributes:
        region: The coded region, whose points the model takes.
        counts: How many parameters each coded one stands for. See `OrbitCoding`, as for `mirror`.
        to_user: The user's rows are the coded ones times the transpose of this.
        log_det_to_user: What log det M gains by that.
        rank: The number of rows that hold the information of one run.
    """

    mirror: Array | None = None
    rank = 1

    def __init__(self, parameters: Parameters, region: Region, focus: Focus | None = None) -> None:
        limits.at_most(len(parameters), limits.PARAMETERS, "parameters for the general engine")
        self.region = region.coded(parameters.factors).serving(len(parameters), focus)
        self.counts = np.ones(len(parameters))
        self.to_user, self.log_det_to_user = np.eye(len(parameters)), 0.0

    def betas(self, betas: Array) -> Array:
        """Return the coded parameters that mean the same as these of the user's."""
        return betas @ self.to_user

    @cached_property
    def survey(self) -> Array:
        """A fixed sample of the region, which is large enough to tell the parameters apart."""
        region = self.region
        count = _SURVEY + _SURVEY_PER_PARAMETER * len(self.counts)
        count += _SURVEY_PER_GROUP * region.groups
        if region.finite is not None and region.finite.size <= _ALL_SURVEYED:
            every = region.finite.take(region.finite.numbers())
            return np.resize(every, (max(count, len(every)), region.k + 1))
        return region.sample(count, np.random.default_rng(0))


def solve_scaled(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right, for a matrix whose rows are in very different units."""
    scales = np.abs(matrix).max(axis=1, keepdims=True)
    return linalg.lu_solve(linalg.lu_factor(matrix / scales), right / scales)
