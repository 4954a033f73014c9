"""A model on its coded region: all that the general engine and its checker see of a problem.

`TermCoding` is that of a generalized linear model, and `RowCoding` that of any other.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._support import limits
from ..._support.inputs import Array
from ...regions.base import Region
from ...regions.coded import faces
from ...regions.coded.continuous import CodedRegion
from ...regions.coded.finite import Rows, climbed
from ..parameters.base import Parameters

_SURVEY, _SURVEY_PER_PARAMETER, _SURVEY_PER_GROUP = 600, 4, 10
_ALL_SURVEYED = 10_000  # points of a finite region
_SCAN_WORK, _WORK_PER_POINT = 3e9, 500  # multiplications, of which the first take about a second
_CLIMBS_PER_PARAMETER = 10


class Coding(CodedRegion):
    """The engine may work with other parameters than the user's, which are better conditioned.

    Attributes:
        counts: How many parameters each coded one stands for. See `OrbitCoding`, as for `mirror`.
        to_user: The user's rows are the coded ones times the transpose of this.
        log_det_to_user: What log det M gains by that.
    """

    mirror: Array | None = None

    def __init__(self, parameters: Parameters, region: Region) -> None:
        limits.at_most(len(parameters), limits.PARAMETERS, "parameters for the general engine")
        super().__init__(parameters.factors, region)
        self.counts = np.ones(len(parameters))
        self.to_user, self.log_det_to_user = np.eye(len(parameters)), 0.0

    def betas(self, betas: Array) -> Array:
        """The coded parameters that mean the same."""
        return betas @ self.to_user

    def best_of_faces(
        self, height: Callable[[Array], Array], cost: int, rng: np.random.Generator
    ) -> Array:
        """High coded points, each on another face of a box. `cost` counts the values of β."""
        if self.frozen.any():
            return self.most_sensitive(height, cost, _CLIMBS_PER_PARAMETER * len(self.counts), rng)
        if self.round or self.k <= faces.FEW_FACTORS:
            return np.empty((0, self.k + 1))
        size = faces.Size(self.k, self.groups, len(self.counts), cost)
        return faces.highest(height, self.inside, size, rng)

    def can_scan(self, cost: int) -> bool:
        """Whether the region is finite, and every point of it is looked at."""
        if isinstance(self.finite, Rows):
            return True
        work = cost * (len(self.counts) ** 2 + _WORK_PER_POINT)
        return self.finite is not None and self.finite.size * work <= _SCAN_WORK

    def most_sensitive(
        self, height: Callable[[Array], Array], cost: int, count: int, rng: np.random.Generator
    ) -> Array:
        """Up to so many high points of a discrete region: by a scan, or else by climbing."""
        if self.finite is not None and self.can_scan(cost):
            return self.finite.take(self.finite.highest(height, count)[0])
        climbs = min(count, _CLIMBS_PER_PARAMETER * len(self.counts))
        ends = np.unique(climbed(height, self.neighbours, self.sample(climbs, rng)), axis=0)
        return ends[np.argsort(-height(ends))]

    @cached_property
    def survey(self) -> Array:
        """A fixed sample, large enough to tell the parameters apart."""
        count = _SURVEY + _SURVEY_PER_PARAMETER * len(self.counts) + _SURVEY_PER_GROUP * self.groups
        if self.finite is not None and self.finite.size <= _ALL_SURVEYED:
            return np.resize(
                self.finite.take(numbers := self.finite.numbers()),
                (max(count, len(numbers)), self.k + 1),
            )
        return self.sample(count, np.random.default_rng(0))


def solve_scaled(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right, for a matrix whose rows are in very different units."""
    scales = np.abs(matrix).max(axis=1, keepdims=True)
    return linalg.lu_solve(linalg.lu_factor(matrix / scales), right / scales)
