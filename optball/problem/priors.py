"""An uncertain β: a prior to average over, or values to guard against the worst of."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._support import limits
from .._support.display import Printable, Table, decimals_for, numeric_table
from .._support.errors import InputError
from .._support.inputs import Array, Indices, assign, finite_array, frozen, whole_number
from ..algebra.sampling import sobol
from ..models.parameters.labels import Labels, aligned, split_moments, split_rows
from .design import shares

FIRST_NODES = 256  # of the first rule, unless a number is asked for
_GROWTH = 4  # of the nodes, from one rule to the next
_MOST_PER_AXIS = 32
_MOST_GAUSS_AXES = 3  # in the larger rules; with more, Sobol's points do better on wide priors
_LEAST_PER_AXIS = 3  # a product rule with fewer is no match for Sobol's points
_MOST_CORNER_AXES = 8
_RULE_SEEDS = 1000  # and up; `sample` has the lower ones
_NO_WEIGHT = 1e-12  # of the heaviest node's


class _Rule(NamedTuple):
    nodes: int
    per_axis: int  # of a product of Gauss rules; 0 for Sobol's points
    seed: int  # of their scrambling
    least_weight: float = 0.0


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Prior(Printable):
    """Values of β with weights. A design then maximises the mean of its criterion's logarithm.

    `normal` and `uniform` replace a continuous prior by a quadrature rule: a product of Gauss rules
    where each uncertain direction gets three nodes or more, and else scrambled Sobol points. Unless
    `nodes` fixes it, that first rule of about 256 is enlarged until an independent one agrees.

    Args:
        betas: One β per row, in the user's units. Here and in `normal` and `uniform`, pandas'
            objects and mappings are read by their labels, which name the terms.
        weights: Equal by default. They are scaled to sum to 1.

    Raises:
        InputError: A weight is negative, or there are too many values.

    References:
        Chaloner and Larntz, "Optimal Bayesian design applied to logistic regression experiments",
        Journal of Statistical Planning and Inference 21 (1989).

    Examples:
        >>> Prior([[0, 1], [1, 3]], weights=[3, 1]).mean
        array([0.25, 1.5 ])
        >>> Prior.uniform([-1, 2], [1, 2]).describe()
        'uniform prior'
    """

    betas: Array
    weights: Array
    mean: Array
    source: dict[str, Any]  # the arguments that made it
    labels: Labels | None  # of the entries of β, if they came with any
    _spread: Array | None  # β = mean + spread·y, for independent standard y
    _rule: _Rule

    def __init__(self, betas: ArrayLike, weights: ArrayLike | None = None) -> None:
        labels, values = _values(betas)
        weights = shares(weights, len(values), "values of beta")
        assign(self, betas=values, weights=weights, mean=frozen(weights @ values), _spread=None)
        assign(self, source={"betas": values, "weights": weights}, labels=labels)
        assign(self, _rule=_Rule(len(values), 0, 0))

    @classmethod
    def normal(cls, mean: ArrayLike, covariance: ArrayLike, *, nodes: int | None = None) -> Prior:
        """Return the normal prior, by at most so many `nodes` if given.

        The covariance may be singular.
        """
        labels, mean, covariance = split_moments(mean, covariance)
        center = finite_array(mean, "the mean", 1)
        matrix = finite_array(covariance, "covariance", 2)
        if matrix.shape != (center.size, center.size):
            raise InputError(
                f"the covariance must be {center.size} by {center.size}, not shape {matrix.shape}"
            )
        prior = cls._by_rule(center, _root(matrix), nodes, {"mean": center, "covariance": matrix})
        assign(prior, labels=labels)
        return prior

    @classmethod
    def uniform(cls, low: ArrayLike, high: ArrayLike, *, nodes: int | None = None) -> Prior:
        """Return the uniform prior on a box, likewise. An entry with low = high is known."""
        labels, lows, highs = _limits(low, high)
        source = {"low": lows, "high": highs}
        prior = cls._by_rule(lows / 2 + highs / 2, _half_sides(lows, highs), nodes, source)
        assign(prior, labels=labels)
        return prior

    def reordered(self, order: Indices) -> Prior:
        """Return the same prior without labels, with the entries of β taken in this order."""
        source = _reordered(self.source, order)
        if "betas" in source:
            return Prior(**source)
        return Prior.normal(**source) if "mean" in source else Prior.uniform(**source)

    @classmethod
    def _by_rule(
        cls, mean: Array, spread: Array, nodes: int | None, source: dict[str, Any]
    ) -> Prior:
        count = FIRST_NODES if nodes is None else whole_number(nodes, "nodes", 2)
        _require_size(count, mean.size)
        rule = _Rule(count, _per_axis(count, spread.shape[1]), seed=0)
        return cls._on(rule, mean, spread, source | {"nodes": None if nodes is None else count})

    @classmethod
    def _on(cls, rule: _Rule, mean: Array, spread: Array, source: dict[str, Any]) -> Prior:
        axes, normal = spread.shape[1], "covariance" in source
        if rule.per_axis:
            gauss = special.roots_hermitenorm if normal else special.roots_legendre
            y, weights = gauss(rule.per_axis)
            index = np.array(list(itertools.product(range(rule.per_axis), repeat=axes)), dtype=int)
            y, weights = y[index], weights[index].prod(axis=1)
            # The far nodes of a long Gauss-Hermite rule weigh nothing, and may overflow a model.
            kept = weights > rule.least_weight * weights.max()
            prior = cls(mean + y[kept] @ spread.T, weights[kept])
        else:
            prior = cls(mean + _standard(sobol(rule.nodes, axes, rule.seed), normal) @ spread.T)
        assign(prior, mean=frozen(mean), _spread=spread, _rule=rule, source=source)
        return prior

    @property
    def adaptive(self) -> bool:
        """Whether `betas` are only the first of the rules that a design may need."""
        return self.continuous and self.source["nodes"] is None

    @property
    def axes(self) -> int:
        """The number of independent directions in which a continuous prior is uncertain."""
        return 0 if self._spread is None else self._spread.shape[1]

    def rule(self, level: int) -> Prior:
        """Return this prior fixed at its first rule, for level 0, or else at a larger one."""
        assert self._spread is not None
        rule = self._larger(level) if level else self._rule
        return self._on(rule, self.mean, self._spread, self.source | {"nodes": rule.nodes})

    def size_of_rule(self, level: int) -> int:
        """Return the most nodes that `rule` has."""
        return self._larger(level).nodes

    def _larger(self, level: int) -> _Rule:
        axes = self.axes
        if axes > _MOST_GAUSS_AXES:
            return _Rule(FIRST_NODES * _GROWTH**level, 0, seed=_RULE_SEEDS + level)
        per_axis = round(self._rule.per_axis * min(_GROWTH ** (1 / axes), 2) ** level)
        return _Rule(per_axis**axes, per_axis, seed=0, least_weight=_NO_WEIGHT)

    @property
    def continuous(self) -> bool:
        """Whether `betas` are only a rule for the prior."""
        return self._spread is not None and self._spread.size > 0

    def sample(self, count: int, seed: int) -> Array:
        """Return Scrambled Sobol points of a continuous prior, independent of its rule."""
        if self._spread is None:
            raise InputError("this prior is its values, so it has no other sample")
        points = sobol(count, self._spread.shape[1], whole_number(seed, "the seed", 0) + 1)
        return self.mean + _standard(points, "covariance" in self.source) @ self._spread.T

    def describe(self) -> str:
        """Return the prior in a few words."""
        if self._spread is None:
            return f"prior on {len(self.betas):,} values"
        kind = "normal" if "covariance" in self.source else "uniform"
        if self.adaptive:
            return f"{kind} prior"
        rule = "Gauss" if self._rule.per_axis else "Sobol"
        return f"{kind} prior, by a {rule} rule of {len(self.betas):,} values"

    def tables(self) -> list[Table]:
        if self._spread is not None:
            return [Table("Prior", None, [["beta", self.describe()]])]
        return [self.table("Prior", [f"beta{j}" for j in range(self.mean.size)])]

    def table(self, title: str, terms: Sequence[str]) -> Table:
        """Return the values, under these names, with their weights."""
        places = [decimals_for(size, 5) for size in np.abs(self.betas).max(axis=0)]
        columns = [*zip(terms, self.betas.T, places, strict=True), ("weight", self.weights, 6)]
        return numeric_table(title, "value", columns)

    def to_dict(self) -> dict[str, Any]:
        """Return the values and their weights, as plain values."""
        return {"betas": self.betas.tolist(), "weights": self.weights.tolist()}


@dataclass(frozen=True, init=False, repr=False, eq=False)
class WorstCase(Printable):
    """Values of β. A design then maximises its criterion under the worst of them.

    Args:
        betas: One β per row, in the user's units.
        relative: Judge by the efficiency against each β's own optimum. Otherwise the criterion's
            value counts, and the β that is hardest to estimate will decide alone.

    Raises:
        InputError: There are too many values.

    References:
        Dette, "Designing experiments with respect to 'standardized' optimality criteria", Journal
        of the Royal Statistical Society B 59 (1997).

    Examples:
        >>> WorstCase.box([-1, 1], [1, 3]).describe()
        'least efficiency over a box of beta'
    """

    betas: Array
    relative: bool
    mean: Array
    source: dict[str, Any]  # the arguments that made it
    labels: Labels | None  # of the entries of β, if they came with any

    def __init__(self, betas: ArrayLike, relative: bool = True) -> None:
        if not isinstance(relative, bool | np.bool_):
            raise InputError(f"relative must be True or False, not {relative!r:.40}")
        labels, values = _values(betas)
        assign(self, betas=values, relative=bool(relative), mean=frozen(values.mean(axis=0)))
        assign(self, source={"betas": values}, labels=labels)

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike, relative: bool = True) -> WorstCase:
        """Return every β of a box, its interior too. It is searched, from the points in `betas`."""
        labels, lows, highs = _limits(low, high)
        middle, sides = lows / 2 + highs / 2, _half_sides(lows, highs)
        axes = sides.shape[1]
        limits.at_most(axes, limits.UNCERTAIN_ENTRIES, "uncertain entries in a box of beta")
        if axes <= _MOST_CORNER_AXES:
            levels = {1: 17, 2: 7, 3: 5, 4: 3, 5: 3}.get(axes, 2)
            y = np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=axes)))
        else:
            y = np.sign(sobol(FIRST_NODES, axes, 0) - 0.5)
        if axes > 5:
            y = np.vstack([y, np.zeros(axes), np.eye(axes), -np.eye(axes)])
        case = cls(np.clip(middle + y @ sides.T, lows, highs), relative)
        assign(case, mean=frozen(middle), source={"low": lows, "high": highs}, labels=labels)
        return case

    def reordered(self, order: Indices) -> WorstCase:
        """Return the same values without labels, with the entries of β taken in this order."""
        source = _reordered(self.source, order)
        make = WorstCase if "betas" in source else WorstCase.box
        return make(**source, relative=self.relative)

    @property
    def continuous(self) -> bool:
        """Whether `betas` are only some points of a box."""
        return "low" in self.source and len(self.betas) > 1

    def describe(self) -> str:
        """Return the worst case in a few words."""
        over = "a box of beta" if self.continuous else f"{len(self.betas):,} values of beta"
        return f"least {'efficiency' if self.relative else 'value'} over {over}"

    def tables(self) -> list[Table]:
        return [Table("Worst case", None, [["beta", self.describe()]])]


def _standard(points: Array, normal: bool) -> Array:
    return special.ndtri(points) if normal else 2 * points - 1


def _per_axis(nodes: int, axes: int) -> int:
    """Return the nodes on each axis of a product rule; 0 if there would be too few."""
    each = min(int(nodes ** (1 / axes) + 1e-9), _MOST_PER_AXIS) if axes else 1
    return each if each >= _LEAST_PER_AXIS or axes <= 1 else 0


def _reordered(source: dict[str, Any], order: Indices) -> dict[str, Any]:
    """Return the arguments that make a prior or a worst case, for β in another order."""
    by_term = source.keys() & {"betas", "mean", "low", "high"}
    moved = {key: source[key][..., order] for key in by_term}
    if "covariance" in source:
        moved["covariance"] = source["covariance"][np.ix_(order, order)]
    return source | moved


def _values(betas: ArrayLike) -> tuple[Labels | None, Array]:
    labels, rows = split_rows(betas, "the values of beta")
    values = finite_array(rows, "the values of beta")
    values = values[None] if values.ndim == 1 else values
    if values.ndim != 2 or not values.size:
        raise InputError(f"the values of beta need a row each, but have shape {values.shape}")
    _require_size(*values.shape)
    return labels, values


def _require_size(count: int, parameters: int) -> None:
    limits.at_most(count, limits.BETAS, "values of beta")
    limits.at_most(count * parameters, limits.BETA_ENTRIES, "entries in the values of beta")


def _limits(low: ArrayLike, high: ArrayLike) -> tuple[Labels | None, Array, Array]:
    labels, (low, high) = aligned([low, high], "beta's low and high")
    lows, highs = finite_array(low, "low", 1), finite_array(high, "high", 1)
    if lows.size != highs.size:
        raise InputError(f"beta's low has {lows.size} entries but its high has {highs.size}")
    if (lows > highs).any():
        j = int(np.argmax(lows > highs))
        raise InputError(f"beta's entry {j + 1}: low ({lows[j]:g}) is above high ({highs[j]:g})")
    return labels, lows, highs


def _half_sides(lows: Array, highs: Array) -> Array:
    """Return a column for each entry that is uncertain."""
    (free,) = np.nonzero(highs > lows)
    limits.at_most(free.size, limits.PARAMETERS, "uncertain entries of beta")
    return (np.arange(lows.size)[:, None] == free) * (highs / 2 - lows / 2)[free]


def _root(covariance: Array) -> Array:
    """Return a column for each direction of uncertainty.

    Correlations make it indifferent to units.
    """
    (free,) = np.nonzero(covariance.any(axis=0) | covariance.any(axis=1))
    part, root = covariance[np.ix_(free, free)], np.zeros((len(covariance), free.size))
    if (part.diagonal() <= 0).any():
        raise InputError("the covariance must be positive semidefinite")
    scales = np.sqrt(part.diagonal())
    correlation = part / np.outer(scales, scales)
    if np.abs(correlation - correlation.T).max(initial=0) > 1e-8:
        raise InputError("the covariance must be symmetric")
    values, axes = np.linalg.eigh(correlation)
    if values.min(initial=0) < -1e-9:
        raise InputError("the covariance must be positive semidefinite")
    root[free] = scales[:, None] * axes * np.sqrt(np.abs(values))
    return root[:, values > 1e-14 * free.size][:, ::-1]  # the widest first, as Sobol's are best
