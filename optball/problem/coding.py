"""A model on its coded region: all that the general engine and its checker see of a problem.

`TermCoding` is that of a generalized linear model, and `RowCoding` that of any other.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from .._support import limits
from .._support.inputs import Array
from ..regions.base import Region
from . import faces
from .coded_region import CodedRegion
from .parameters import Parameters

_SURVEY, _SURVEY_PER_PARAMETER, _SURVEY_PER_GROUP = 600, 4, 10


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
        if self.round or self.k <= faces.FEW_FACTORS:
            return np.empty((0, self.k + 1))
        size = faces.Size(self.k, self.groups, len(self.counts), cost)
        return faces.highest(height, self.inside, size, rng)

    @cached_property
    def survey(self) -> Array:
        """A fixed sample, large enough to tell the parameters apart."""
        count = _SURVEY + _SURVEY_PER_PARAMETER * len(self.counts) + _SURVEY_PER_GROUP * self.groups
        return self.sample(count, np.random.default_rng(0))


def solve_scaled(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right, for a matrix whose rows are in very different units."""
    scales = np.abs(matrix).max(axis=1, keepdims=True)
    return linalg.lu_solve(linalg.lu_factor(matrix / scales), right / scales)
