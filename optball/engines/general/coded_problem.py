"""The border with the general solvers: problems go down in coded form, and designs come back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optball_solvers.approximate import singular
from optball_solvers.budget import Budget
from optball_solvers.general import candidates as candidate_sets
from optball_solvers.general.blocks import Blocking, BlockRows
from optball_solvers.general.coded_model import CodedModel, CodedRows
from optball_solvers.general.glm import CodedGLM
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.quadrature import COARSE_NODES, coarse_nodes
from optball_solvers.general.support import Support
from optball_solvers.protocols import Record

from ..._support.inputs import Array
from ...checker.general.design_information import coded
from ...criteria import Criterion
from ...models.coded.base import Coding
from ...models.coded.rows import RowCoding
from ...models.coded.terms import TermCoding
from ...problem.design import Design, Orbits
from ...problem.priors import Prior
from ...problem.problem import Problem
from ..result import Duals
from . import blocks

_LEAST_RATIO = 1e-150  # Blocks with no variance have this, so that it can be divided by.
_RIDGE_FOR_FIRST_POINTS = 0.1  # so large that they cover all the parameters


@dataclass(frozen=True, eq=False)
class CodedProblem:
    """A problem with the values of β to solve it for: a prior, or with `offsets` a worst case.

    Attributes:
        start: The same route's last design, if it is asked again.
        fixed: The runs already made, with their share of the weight.
        made: The same runs, in the user's units.
        coarse_above: With more values of β than this, a search explores on a few of them.
        in_blocks: Whether its points are whole blocks, which are the units of a `BlockSpace`.
    """

    problem: Problem
    criterion: Criterion
    coding: Coding
    betas: Array
    weights: Array
    offsets: Array | None = None
    start: Support | None = None
    fixed: Support | None = None
    made: Design | None = None
    coarse_above: int = COARSE_NODES
    budget: Budget = field(default_factory=Budget)
    in_blocks: bool = False

    @classmethod
    def of(cls, problem: Problem, criterion: Criterion, *, orbits: bool = False) -> CodedProblem:
        coding = problem.orbit_coding if orbits else problem.coding
        return cls(
            problem, criterion, coding, *prior_of(problem), in_blocks=problem.blocks is not None
        )

    @cached_property
    def region(self) -> Any:
        """Where its points lie: the coded region, or the space of its blocks."""
        return self.problem.block_space() if self.in_blocks else self.coding.region

    @cached_property
    def run_by_run(self) -> CodedProblem:
        """The same problem with single runs for its points, and with none of them fixed."""
        return replace(self, in_blocks=False, start=None, fixed=None)

    @property
    def blocking(self) -> Blocking:
        """What the solvers need to know of the problem's blocks."""
        problem = self.problem
        assert problem.blocks is not None
        ratio = problem.blocks.ratio
        precision = 0.0 if ratio is None else 1 / max(ratio, _LEAST_RATIO)
        by_determinant = getattr(self.criterion.source, "is_determinant", False)
        hard, shifts = problem.block_space().hard, self.coding.shifts
        return Blocking(precision, hard, problem.absorbed, shifts, by_determinant)

    @property
    def size(self) -> int:
        """The order of the information matrix."""
        return len(self.coding.counts)

    def _objective(self, betas: Array, weights: Array) -> DesignObjective:
        model, criterion = self._model(self.coding.betas(betas)), self.criterion.at(betas)
        if self.in_blocks:
            source = BlockRows(model, self.blocking, self.region.sizes, self.region.shares)
            model = CodedRows(betas=model.betas, counts=model.counts, source=source)
        is_d = criterion.is_determinant
        return DesignObjective(
            self.region, model, criterion, is_d, weights, self.offsets, self.fixed
        )

    def _model(self, betas: Array) -> CodedModel:
        coding = self.coding
        if isinstance(coding, RowCoding):
            return CodedRows(betas=betas, counts=coding.counts, source=coding)
        assert isinstance(coding, TermCoding)
        glm, counts = self.problem.glm, coding.counts
        if glm.constant:  # A steep predictor would make the searches take needlessly small steps.
            betas = np.zeros_like(betas)
        floors = None
        if np.isfinite(glm.least_predictor):
            floors = (glm.least_predictor + coding.lowest_predictors(betas)) / 2
        return CodedGLM(
            betas=betas,
            counts=counts,
            mirror=coding.mirror,
            terms=coding,
            intensity=glm,
            floors=floors,
        )

    @cached_property
    def full(self) -> DesignObjective:
        """With all the values of β. It is not yet conditioned."""
        return self._objective(self.betas, self.weights)

    @cached_property
    def coarse(self) -> DesignObjective:
        """The same on a few of a prior's values, to explore with."""
        if self.offsets is not None or len(self.betas) <= self.coarse_above:
            return self.full
        chosen, weights = coarse_nodes(self.full.model.betas, self.weights)
        return self._objective(self.betas[chosen], weights)

    @cached_property
    def sample(self) -> Array:
        """Points all over the region."""
        sample = candidate_sets.sample_of_region(self.coarse, np.random.default_rng(0))
        if self.coding.region.finite is None or self.in_blocks:
            return sample
        return np.unique(np.vstack([sample, self.coding.fixed_sample]), axis=0)

    @cached_property
    def regular(self) -> Support:
        """A fair design for all the parameters."""
        return singular.regular_design(self.coarse, self.sample, np.random.default_rng(0))

    def first_points(self, count: int, seed: int) -> Support:
        """Return about so many points, drawn from where the weight belongs."""
        objective = self.coarse
        if self.criterion.partial:
            objective = self.conditioned(objective, self.regular, _RIDGE_FOR_FIRST_POINTS)
        return candidate_sets.thinned(objective, self.sample, count, np.random.default_rng(seed))

    def conditioned(
        self, objective: DesignObjective, design: Support, ridge: float = 0.0
    ) -> DesignObjective:
        """Make the objective ready for designs like this one.

        Where they may be singular, the `regular` design gets the share `ridge`.
        """
        if not self.criterion.partial:
            return objective.conditioned(objective.with_fixed(design))
        objective = objective.conditioned(objective.with_fixed(self.regular))
        return singular.with_ridge(objective, self.regular, ridge) if ridge else objective

    def after(self, made: Design | None, runs: int) -> CodedProblem:
        """Return the problem of choosing so many runs, beside those that are already made."""
        if made is None:
            return self
        share = made.counts.sum() / (made.counts.sum() + runs)
        return replace(self, fixed=self.support(made).scaled(share), made=made)

    def again(self, last: Support, lacking: Array | None = None) -> CodedProblem:
        """Return the problem of going on from this design, with these user's points as well."""
        if lacking is None or self.in_blocks:  # A certificate names only one run of a block.
            return replace(self, start=last)
        if self.coding.mirror is None:
            return replace(self, start=last.with_points(self.coding.region.encode(lacking)))
        positions = np.clip(self.problem.to_canonical(lacking)[:, 0], -1, 1)
        return replace(self, start=last.with_points(self.problem.orbit_coding.points(positions)))

    @property
    def shift(self) -> float:
        """What turns p·log φ into log det M in the user's units, for D."""
        absolute = self.offsets is None or not self.offsets.any()
        return self.coding.log_det_to_user if self.criterion.is_determinant and absolute else 0.0

    def support(self, design: Design | Orbits) -> Support:
        return Support(*coded(self.problem, design)[1:])

    def candidates(self, design: Design) -> Array:
        """Return the coded points of the user's candidates, which may be blocks."""
        runs = self.coding.region.encode(design.points)
        return self.region.combinations_of(runs, design.blocks) if self.in_blocks else runs

    def in_units(self, points: Array) -> Array:
        """Return coded points in the user's units. In blocks, each has a row for each run."""
        if self.in_blocks:
            points = points.reshape(len(points), -1, self.region.k + 1)
        return self.coding.region.decode(points)

    def design(self, support: Support) -> Design | Orbits:
        """Return an approximate design in the user's units."""
        if self.in_blocks:
            return blocks.weighted(self.problem, self.region.blocks_of(*support))
        if self.coding.mirror is not None:
            return Orbits(np.clip(support.points[:, 0], -1, 1), support.weights)
        order = _in_order(support.points)
        return self.problem.design(
            self.coding.region.decode(support.points[order]), support.weights[order]
        )

    def runs(self, support: Support, count: int) -> Design:
        """Return a row for each of so many runs, whose shares are the weights."""
        if self.in_blocks:
            return blocks.in_turn(self.problem, support.points)
        order = _in_order(support.points)
        replicates = (count * support.weights[order]).round().astype(int)
        points = self.coding.region.decode(support.points[order])
        return self.problem.design(np.repeat(points, replicates, axis=0))


class Attempt(NamedTuple):
    """A solver's answer, which the checker has not yet seen.

    Attributes:
        designs: The first that is as good as any will be taken.
        prior: For a worst case, the least favourable one.
        regular: If those designs may be singular, one near them that is not.
        last: Where to go on from, if not from the first design.
    """

    method: str
    designs: list[Support]
    prior: Array
    regular: Support | None = None
    last: Support | None = None
    status: str = "not_certified"
    binding: str | None = None
    duals: Duals | None = None
    history: tuple[Record, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def restart(self) -> Support:
        return self.last or self.designs[0]


Solver = Callable[[CodedProblem, float], Attempt]  # is told the gap that it may leave


def prior_of(problem: Problem) -> tuple[Array, Array]:
    """Return the values of β that have weight, and their weights."""
    if not problem.uncertain:
        return problem.beta[None], np.ones(1)
    if not isinstance(problem.prior, Prior):
        return problem.betas, np.full(len(problem.betas), 1 / len(problem.betas))
    used = problem.prior.weights > 0
    return problem.betas[used], problem.prior.weights[used]


def _in_order(points: Array) -> Array:
    """Return the order by group, and then by the factors from the first to the last."""
    return np.lexsort([*points[:, :-1].round(5).T[::-1], points[:, -1]])
