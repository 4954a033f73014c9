"""Blocks of runs that share an effect, and split plots."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._support import limits
from .._support.display import counted
from .._support.errors import InputError
from .._support.inputs import Array, Indices, Mask, assign, finite_array, whole_number
from ..models import GLM, Categorical, Model, Multinomial, Nonlinear
from ..models.parameters.terms import Terms
from ..regions.base import Region
from ..regions.factors import Factors, as_names
from ..regions.listed import ListedRuns

_EQUAL = 1e-9  # Values count as equal within this share of their range, or of the greatest weight.


@dataclass(frozen=True, init=False)
class Blocks:
    """The runs come in blocks, such as days or batches; or in whole plots.

    A block has an effect that all its runs share. It is added to the linear predictor, or to the
    mean of a curve. For a normal response the information is then XᵀV⁻¹X/N, with V = I + ratio·ZZᵀ.
    For any other it is the usual first-order approximation, with diag(1/λ) in place of I.

    Args:
        size: The runs in each block; or a list, for blocks of those sizes. A design then has just
            those blocks, or all of them several times.
        ratio: The variance of a block's effect, over the dispersion. For a normal response that is
            the variance between blocks over that of one run. With None the blocks are fixed
            effects, which take the intercept's place, and `log_det` is that of the other terms.
        hard: The factors that are hard to change, and so are constant within a block. That makes
            it a split plot.

    Raises:
        InputError: When a `Problem` is made: a factor is unknown, or the model has no place for a
            block's effect.

    References:
        Goos, The Optimal Design of Blocked and Split-Plot Experiments (2002). Breslow and Clayton,
        Journal of the American Statistical Association 88 (1993), for the approximation.

    Examples:
        >>> import optball as ob
        >>> levels = {"oven": [180, 220], "sugar": [10, 20]}
        >>> problem = ob.Problem("linear", levels=levels, blocks=Blocks(2, hard=["oven"]))
        >>> design = ob.exact_design(problem, 4).design
        >>> design.points.tolist(), design.blocks
        ([[180.0, 10.0], [180.0, 20.0], [220.0, 10.0], [220.0, 20.0]], array([0, 0, 1, 1]))
    """

    size: int | tuple[int, ...]
    ratio: float | None
    hard: tuple[str, ...]

    def __init__(
        self, size: int | Sequence[int], ratio: float | None = 1.0, hard: Iterable[str] = ()
    ) -> None:
        if isinstance(size, Iterable) and not isinstance(size, str):
            assign(self, size=tuple(whole_number(one, "the size of a block", 1) for one in size))
            if max(self.sizes, default=0) < 2:
                raise InputError("at least one block must have two runs or more")
        else:
            assign(self, size=whole_number(size, "the size of a block", 2))
        limits.at_most(max(self.sizes), limits.BLOCK_SIZE, "runs in a block")
        limits.at_most(self.period, limits.BLOCKED_RUNS, "runs in blocks")
        ratio = None if ratio is None else float(finite_array(ratio, "the ratio", 0))
        if ratio is not None and not 0 <= ratio <= limits.BLOCK_RATIO:
            raise InputError(
                f"the variance ratio must be from 0 to {limits.BLOCK_RATIO:g}, not {ratio:g}"
            )
        assign(self, ratio=ratio, hard=as_names(hard, "hard"))
        if self.are_fixed and self.hard:
            raise InputError(
                "fixed blocks would take up the effects of the hard factors; give a ratio"
            )

    @property
    def sizes(self) -> tuple[int, ...]:
        """The sizes of one round of blocks, which a design repeats."""
        return (self.size,) if isinstance(self.size, int) else self.size

    @property
    def period(self) -> int:
        """The number of runs in one round. That of a design is a multiple of it."""
        return sum(self.sizes)

    @property
    def are_fixed(self) -> bool:
        """Whether their effects are fixed, and not random."""
        return self.ratio is None

    def describe(self) -> str:
        """Return the blocks in a few words."""
        runs = f"{', '.join(map(str, self.sizes))} runs"
        if self.ratio is None:
            return f"fixed blocks of {runs}, which take the intercept's place"
        what = f"whole plots of {runs}, with {', '.join(self.hard)} constant in each"
        return f"{what if self.hard else f'random blocks of {runs}'}; variance ratio {self.ratio:g}"

    # Which run is in which block.

    def labels(self, runs: int) -> Indices:
        """Return the block of each of so many runs, which fill the blocks one after another."""
        sizes = np.tile(self.sizes, -(-runs // self.period))
        return np.arange(len(sizes)).repeat(sizes)[:runs]

    def in_turn(self, labels: Indices) -> Indices:
        """Return the order in which runs with these labels fill the blocks one after another."""
        sizes, wanted = np.bincount(labels), np.bincount(self.labels(len(labels)))
        places = np.empty(len(sizes), dtype=int)
        places[np.argsort(sizes, kind="stable")] = np.argsort(wanted, kind="stable")
        return np.argsort(places[labels], kind="stable")

    def randomised(self, labels: Indices, rng: np.random.Generator) -> Indices:
        """Return a random order of the runs. Only blocks of equal size change places."""
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)[labels[order]]
        for size in np.unique(sizes):
            blocks = order[sizes == size].reshape(-1, size)
            order[sizes == size] = rng.permuted(rng.permutation(blocks), axis=1).ravel()
        return order

    def has_these_sizes(self, labels: Indices, weights: Array) -> bool:
        """Whether a design gives the blocks of each size the share of the runs that these do."""
        length = max(len(labels), *self.sizes) + 1
        shares = np.bincount(np.bincount(labels)[labels], weights, length)
        wanted = np.bincount(self.sizes, self.sizes, length) / self.period
        return bool(np.abs(shares - wanted).max() < _EQUAL)

    def as_made(self, labels: Indices, weights: Array) -> Blocks:
        """Return blocks of the sizes that a design of whole runs has, as after a lost run."""
        sizes, is_exact = np.bincount(labels), np.ptp(weights) <= _EQUAL * weights.max()
        if self.has_these_sizes(labels, weights) or not is_exact or sizes.max() < 2:
            return self
        distinct, counts = np.unique(sizes, return_counts=True)
        return Blocks(
            distinct.repeat(counts // np.gcd.reduce(counts)).tolist(), self.ratio, self.hard
        )

    # What they ask of a problem and of a design.

    def hard_columns(self, factors: Factors) -> Mask:
        """Return which entries of a point are constant within a block."""
        if unknown := [name for name in self.hard if name not in factors.columns]:
            raise InputError(
                f"hard names {unknown[0]!r}; the factors are {', '.join(factors.columns)}"
            )
        return np.isin(factors.columns, self.hard)

    def hard_terms(self, terms: Terms) -> Mask:
        """Return which terms are constant within a block. The intercept is one."""
        factors = terms.factors
        atoms = [*([1 + j] for j in range(factors.k)), *factors.level_atoms]
        pairs = zip(atoms, self.hard_columns(factors), strict=True)
        hard_atoms = {atom for own, is_hard in pairs if is_hard for atom in own}
        return np.array([hard_atoms.issuperset(term) for term in terms.products])

    def fewest_runs(self, rows: int, hard_terms: int) -> int:
        """Return the runs below which no design has so many independent rows.

        A fixed block uses up one of its runs, and each hard term needs a block of its own.
        """
        useful = self.period - self.are_fixed * len(self.sizes)
        return self.period * max(-(-rows // useful), -(-hard_terms // len(self.sizes)), 1)

    def require_runs(self, runs: int, earlier_blocks: int, hard_terms: Sequence[str]) -> None:
        """Refuse a number of further runs that makes no whole blocks, or too few of them."""
        if runs % self.period:
            below, above = runs - runs % self.period, runs + -runs % self.period
            either = f"{below} or {above}" if below else above
            sizes = ", ".join(map(str, self.sizes))
            raise InputError(f"{runs} runs do not fill blocks of {sizes}; take {either}")
        count = earlier_blocks + runs // self.period * len(self.sizes)
        if self.hard and count < len(hard_terms):
            raise InputError(
                f"the terms {', '.join(hard_terms)} are constant in a whole plot, so they need at "
                f"least {len(hard_terms)} whole plots; these runs make {count}"
            )

    def require_fit(self, points: Array, weights: Array, labels: Indices, factors: Factors) -> None:
        """Refuse a design whose blocks are not of this kind. A block may have lost some runs."""
        sizes = np.bincount(labels)
        if sizes.max() > max(self.sizes):
            raise InputError(
                f"block {sizes.argmax() + 1} has {counted(sizes.max(), 'run')}, and not "
                f"{' or '.join(map(str, sorted(set(self.sizes))))}"
            )
        leaders = np.unique(labels, return_index=True)[1][labels]
        if (np.abs(weights - weights[leaders]) > _EQUAL * weights.max()).any():
            raise InputError("the runs of one block must have the same weight")
        differs = np.abs(points - points[leaders]) > _EQUAL * np.ptp(points, axis=0)
        if (varying := differs & self.hard_columns(factors)).any():
            run, column = np.argwhere(varying)[0]
            raise InputError(
                f"{factors.columns[column]} is hard to change, but changes within block "
                f"{labels[run] + 1}"
            )

    def require_room_in(self, model: Model, factors: Factors, region: Region) -> None:
        """Refuse a model or a region that cannot go with these blocks."""
        if not isinstance(model, GLM | Nonlinear | Categorical):
            raise InputError(
                f"the model {model.name} has no predictor and no mean, to which a block's effect "
                "could be added"
            )
        if isinstance(model, Multinomial) and len(model.outcomes) > 2:
            raise InputError("outcomes without an order would need a block's effect for each")
        hard = self.hard_columns(factors)
        for columns, _ in region.mixtures:
            if hard[columns[-1]] and np.sum(~hard[columns]) > 1:
                raise InputError("name the components of a mixture so that an easy one comes last")
            if np.sum(~hard[columns]) == 1:
                name = factors.names[columns[np.argmin(hard[columns])]]
                raise InputError(f"the other components determine {name}, so it is hard too")
        if hard.all():
            raise InputError(
                "every factor is hard to change, so the runs of a block are just repeats"
            )
        if isinstance(region, ListedRuns):
            limits.at_most(len(region.points), limits.BLOCKED_CANDIDATES, "candidates for blocks")

    def notes_on(self, model: Model) -> tuple[str, ...]:
        """Return what a user should know of this model in these blocks."""
        if model.response == "normal" or self.are_fixed:
            return ()
        whose = "a GLM's" if isinstance(model, GLM) else "this model's"
        return (f"with random blocks, {whose} information is the usual first-order approximation",)
