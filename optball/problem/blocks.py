"""Blocks of runs that share an effect, and split plots."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import limits
from .._support.display import counted
from .._support.errors import InputError
from .._support.inputs import Mask, assign, finite_array, instance, whole_number
from ..models import Model
from ..models.parameters.base import Parameters
from ..models.parameters.terms import Terms
from ..regions.base import Region
from ..regions.factors import Factors, as_names
from ..regions.listed import ListedRuns
from ..regions.simplex import Simplex
from .design import Design

_EQUAL = 1e-9  # of a factor's range, or of the greatest weight


@dataclass(frozen=True, init=False)
class Blocks:
    """The runs come in blocks of one size, such as days or batches; or in whole plots.

    The information is XᵀV⁻¹X/N, with V = diag(1/λ) + ratio·ZZᵀ. That is exact for the linear
    model. For another GLM it is the usual first-order approximation (marginal quasi-likelihood).

    Args:
        size: The runs in each block.
        ratio: The variance between blocks over that of one run; for a GLM other than the linear
            one, the variance of a block's effect on the predictor. With None the blocks are fixed
            effects, which take the intercept's place, and `log_det` is that of the other terms.
        hard: The factors that are hard to change, and so are constant within a block. That makes
            it a split plot.

    Raises:
        InputError: When a `Problem` is made: a factor is unknown, or the model is no GLM.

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

    size: int
    ratio: float | None
    hard: tuple[str, ...]

    def __init__(self, size: int, ratio: float | None = 1.0, hard: Iterable[str] = ()) -> None:
        assign(self, size=whole_number(size, "the size of a block", 2), hard=as_names(hard, "hard"))
        limits.at_most(self.size, limits.BLOCK_SIZE, "runs in a block")
        ratio = None if ratio is None else float(finite_array(ratio, "the ratio", 0))
        if ratio is not None and not 0 <= ratio <= limits.BLOCK_RATIO:
            raise InputError(
                f"the variance ratio must be from 0 to {limits.BLOCK_RATIO:g}, not {ratio:g}"
            )
        if ratio is None and self.hard:
            raise InputError(
                "fixed blocks would take up the effects of the hard factors; give a ratio"
            )
        assign(self, ratio=ratio)

    @property
    def are_fixed(self) -> bool:
        """Whether their effects are fixed, and not random."""
        return self.ratio is None

    def describe(self) -> str:
        """In a few words."""
        if self.ratio is None:
            return f"fixed blocks of {self.size} runs, which take the intercept's place"
        what = f"whole plots of {self.size} runs, with {', '.join(self.hard)} constant in each"
        what = what if self.hard else f"random blocks of {self.size} runs"
        return f"{what}; variance ratio {self.ratio:g}"

    def hard_columns(self, factors: Factors) -> Mask:
        """Which entries of a point are constant within a block."""
        if unknown := [name for name in self.hard if name not in factors.columns]:
            raise InputError(
                f"hard names {unknown[0]!r}; the factors are {', '.join(factors.columns)}"
            )
        return np.isin(factors.columns, self.hard)

    def hard_terms(self, terms: Terms) -> Mask:
        """Which terms are constant within a block. The intercept is one."""
        factors = terms.factors
        atoms = [*([1 + j] for j in range(factors.k)), *factors.level_atoms]
        pairs = zip(atoms, self.hard_columns(factors), strict=True)
        hard_atoms = {atom for own, is_hard in pairs if is_hard for atom in own}
        return np.array([hard_atoms.issuperset(term) for term in terms.products])

    def fewest_runs(self, terms: Terms) -> int:
        """With fewer, no design estimates every parameter."""
        if self.are_fixed:
            return self.size * -(-(len(terms) - 1) // (self.size - 1))
        return self.size * max(-(-len(terms) // self.size), int(self.hard_terms(terms).sum()))

    def require_runs(self, runs: int, made: int, terms: Terms) -> None:
        """For so many further runs, after those that are made."""
        if runs % self.size:
            below, above = runs - runs % self.size, runs + -runs % self.size
            either = f"{below} or {above}" if below else above
            raise InputError(f"{runs} runs do not fill blocks of {self.size}; take {either}")
        count, hard = (runs + made) // self.size, self.hard_terms(terms)
        if self.hard and count < hard.sum():
            raise InputError(
                f"the terms {', '.join(np.array(terms.names)[hard])} are constant in a whole plot, "
                f"so they need at least {hard.sum()} whole plots; {runs + made} runs make {count}"
            )
        if runs + made < (fewest := self.fewest_runs(terms)):
            raise InputError(
                f"in these blocks the terms need at least {fewest} runs, not {runs + made}"
            )

    def require_fit(self, design: Design, factors: Factors) -> None:
        """Refuse a design whose blocks are not of this kind."""
        assert design.blocks is not None
        if (wrong := np.bincount(design.blocks) != self.size).any():
            count = np.bincount(design.blocks)[wrong.argmax()]
            raise InputError(
                f"block {wrong.argmax() + 1} has {counted(count, 'run')}, and not {self.size}"
            )
        order = np.argsort(design.blocks, kind="stable").reshape(-1, self.size)
        if (np.ptp(design.weights[order], axis=1) > _EQUAL * design.weights.max()).any():
            raise InputError("the runs of one block must have the same weight")
        spreads = np.ptp(design.points[order], axis=1) > _EQUAL * np.ptp(design.points, axis=0)
        if (varying := spreads & self.hard_columns(factors)).any():
            block, column = np.argwhere(varying)[0]
            raise InputError(
                f"{factors.columns[column]} is hard to change, but changes within block {block + 1}"
            )


def checked_blocks(blocks: Any, model: Model, basis: Parameters, region: Region) -> tuple[str, ...]:
    """Refuse what cannot go with blocks. Returns any note on them."""
    instance(blocks, Blocks, "blocks")
    if not isinstance(basis, Terms):
        raise InputError(f"blocks go with a linear model or another GLM, and {model.name} is none")
    hard, k = blocks.hard_columns(basis.factors), basis.factors.k
    if hard.all():
        raise InputError("every factor is hard to change, so the runs of a block are just repeats")
    if hard[k:].any() and not hard[k:].all():
        raise InputError("either all the categories are hard to change or none; give one as levels")
    if isinstance(region, Simplex):
        raise InputError("blocks are not offered for mixtures")
    if isinstance(region, ListedRuns):
        if blocks.hard or region.at_most is not None:
            raise InputError("blocks on a list of candidates take no hard factors and no at_most")
        limits.at_most(len(region.points), limits.BLOCKED_CANDIDATES, "candidates for blocks")
    if model.name == "linear" or blocks.are_fixed:
        return ()
    return ("with random blocks, a GLM's information is the usual first-order approximation",)
