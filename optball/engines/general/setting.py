"""The border with the general solvers: problems go down in coded form, and designs come back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optball_solvers.approximate import singular
from optball_solvers.general import support
from optball_solvers.general.objective import DesignObjective, Support
from optball_solvers.general.quadrature import few_values

from ..._support.inputs import Array
from ...criteria import Criterion, D
from ...problem.coding import Coding
from ...problem.design import Design, Orbits
from ...problem.priors import Prior
from ...problem.problem import Problem
from ..result import Duals


@dataclass(frozen=True, eq=False)
class Setting:
    """A problem with the values of β to solve it for: a prior, or with `offsets` a worst case."""

    problem: Problem
    criterion: Criterion
    coding: Coding
    betas: Array
    weights: Array
    offsets: Array | None = None
    start: Support | None = None  # the same route's last design, if it is asked again
    fixed: Support | None = None  # runs already made

    @classmethod
    def of(cls, problem: Problem, criterion: Criterion, *, orbits: bool = False) -> Setting:
        betas, weights = prior_of(problem)
        return cls(
            problem, criterion, problem.orbit_coding if orbits else problem.coding, betas, weights
        )

    def _objective(self, betas: Array, weights: Array) -> DesignObjective:
        criterion, coded = self.criterion.at(betas), self.coding.betas(betas)
        for_d = self.criterion.name == D.name
        return DesignObjective(
            self.coding,
            self.problem.model,
            criterion,
            for_d,
            coded,
            weights,
            self.offsets,
            self.fixed,
        )

    @cached_property
    def fine(self) -> DesignObjective:
        """Not yet conditioned."""
        return self._objective(self.betas, self.weights)

    @cached_property
    def rough(self) -> DesignObjective:
        """The same with few values of β."""
        if self.offsets is not None:
            return self.fine
        chosen, weights = few_values(self.fine.betas, self.weights)
        return (
            self.fine
            if len(chosen) == len(self.betas)
            else self._objective(self.betas[chosen], weights)
        )

    @cached_property
    def pool(self) -> Array:
        """Points all over the region."""
        return support.candidates(self.rough, np.random.default_rng(0))

    @cached_property
    def regular(self) -> Support:
        """A fair design for all the parameters."""
        return singular.regular_design(self.rough, self.pool, np.random.default_rng(0))

    def first_points(self, count: int, seed: int) -> Support:
        """About so many points, drawn from where the weight belongs."""
        rough = self.rough
        if self.criterion.partial:
            rough = self.conditioned(rough, self.regular, 0.1)
        return support.thinned(rough, self.pool, count, np.random.default_rng(seed))

    def conditioned(
        self, objective: DesignObjective, design: Support, ridge: float = 0.0
    ) -> DesignObjective:
        """Ready for designs like this one. Where they may be singular, `regular` gets a share."""
        if not self.criterion.partial:
            return objective.conditioned(singular.whole(objective, design))
        objective = objective.conditioned(singular.whole(objective, self.regular))
        return singular.ridged(objective, self.regular, ridge) if ridge else objective

    @property
    def shift(self) -> float:
        """What turns p·log φ into log det M in the user's units, for D."""
        absolute = self.offsets is None or not self.offsets.any()
        return self.coding.log_det_to_user if self.criterion.name == D.name and absolute else 0.0

    def design(self, coded: Support) -> Design | Orbits:
        if self.coding.mirror is not None:
            return Orbits(np.clip(coded.points[:, 0], -1, 1), coded.weights)
        order = in_order(coded.points)
        return self.problem.design(self.coding.decode(coded.points[order]), coded.weights[order])

    def encoded(self, points: Array) -> Array:
        if self.coding.mirror is None:
            return self.coding.encode(points)
        return self.problem.orbit_coding.points(
            np.clip(self.problem.to_canonical(points)[:, 0], -1, 1)
        )

    def again(self, last: Support, lacking: Array | None = None) -> Setting:
        """To go on from this design, with these points of the user's as well."""
        if lacking is not None:
            last += Support(self.encoded(lacking), np.zeros(len(lacking)))
        return replace(self, start=last)


class Attempt(NamedTuple):
    """A solver's answer. Of the `designs`, the first that is as good as any will be taken."""

    method: str
    designs: list[Support]
    prior: Array
    witness: Support | None = None  # a regular design, if those may be singular
    last: Support | None = None  # where to go on from, if not from the first design
    status: str = "not_certified"
    binding: str | None = None
    duals: Duals | None = None


Solver = Callable[[Setting, float], Attempt]  # is told how small a gap to aim for


def prior_of(problem: Problem) -> tuple[Array, Array]:
    """The values of β that have weight, and their weights."""
    if not problem.uncertain:
        return problem.beta[None], np.ones(1)
    if not isinstance(problem.prior, Prior):
        return problem.betas, np.full(len(problem.betas), 1 / len(problem.betas))
    used = problem.prior.weights > 0
    return problem.betas[used], problem.prior.weights[used]


def in_order(points: Array) -> Array:
    """The order by group, and then by the factors from the first to the last."""
    return np.lexsort([*points[:, -2::-1].round(5).T, points[:, -1]])
