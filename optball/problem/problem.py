"""A design problem in the user's units."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import Printable, Table, decimals_for
from .._support.errors import InputError
from .._support.inputs import Array, assign, finite_array, frozen, positive_number, whole_number
from ..models import GLM, ModelLike, as_model
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from .canonical import CanonicalForm, Line
from .coding import Coding
from .design import Design
from .factors import Categories, Factors, checked_categories, checked_names, default_names
from .labels import Labels, factor_names, split_vector
from .priors import Prior, WorstCase
from .slope import OrbitCoding, Slope, at_center, resolving_grid
from .terms import Terms, TermsLike, family_of, family_size, first_order

BetaLike = ArrayLike | Mapping[str, float] | Prior | WorstCase

_FREE_OF_BETA = (
    "model", "region", "categories", "dispersion", "notes", "_names", "_terms", "coding", "basis",
)  # fmt: skip
_FIRST_ORDER_SHOWN = 15
_TERMS_ON_A_LINE = 4


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem(CanonicalForm, Printable):
    """A model, a guess of its parameters and a region.

    The paper's problem has first-order terms, one β and a whole ellipsoid. It has a canonical form:
    the unit ball, turned so that the predictor is `beta0 + beta1*x1` with `beta1 >= 0`. For other
    problems those names raise an error.

    Args:
        model: A name such as "logit", a model object, or an intensity as a plain function.
        beta: In the user's own units: a value for each term, as a list, or by the terms' names in
            a mapping or a pandas series; or a `Prior`, or a `WorstCase`. The attribute `beta` is
            then their mean.
        region: Of the numeric factors: an `Ellipsoid` or a `Box`, perhaps cut. By default the unit
            ball.
        names: Of the numeric factors. By default those in the labels of β, or else x1, x2, ...
        terms: "linear", "interactions" or "quadratic", for the order: intercept, numeric factors,
            each category's levels after its first, squares, products. Or a list of the terms after
            the intercept, or a formula, spelled as in R or patsy.
        log: The factors that enter by their natural logarithm. All else stays in their own units.
        categories: The levels of each categorical factor. In a point they follow the numeric
            factors, each as the index of its level.
        dispersion: The variance of a response, over that which the model gives it: σ² for the
            linear model, and above 1 for overdispersed data. It scales standard errors and power,
            and changes no design.

    Raises:
        InputError: The parts do not fit together, or floating point cannot resolve the intensity.

    Examples:
        >>> problem = Problem("logit", [-1, 3, 4], region=Ellipsoid.ball([1, 0], radius=2))
        >>> problem.k, problem.beta0, problem.beta1
        (2, 2.0, 10.0)
        >>> Problem("poisson", [0, 1, 1, -1, -1, 0], terms="quadratic").terms
        ('intercept', 'x1', 'x2', 'x1^2', 'x2^2', 'x1:x2')
    """

    model: GLM
    beta: Array
    region: Region
    prior: Prior | WorstCase | None
    categories: Categories
    dispersion: float
    notes: tuple[str, ...]  # on how the terms were read
    slope: Slope | None  # the direction that the slopes of every β share, for `plain` problems
    _line: Line | None
    _names: tuple[str, ...] | None
    _terms: Terms | None  # None for first-order terms, which must cost nothing for a large k

    def __init__(
        self,
        model: ModelLike,
        beta: BetaLike,
        *,
        region: Region | None = None,
        names: Iterable[str] | None = None,
        terms: TermsLike = "linear",
        log: Iterable[str] | None = None,
        categories: Mapping[str, Sequence[Any]] | None = None,
        dispersion: float = 1.0,
    ) -> None:
        assign(self, model=as_model(model), categories=checked_categories(categories))
        assign(self, dispersion=positive_number(dispersion, "the dispersion"), notes=())
        if region is not None and not isinstance(region, Region):
            kind = type(region).__name__
            raise InputError(f"the region must be an optball.Ellipsoid or Box, not {kind}")
        labels, guess = labels_and_guess(beta)
        names, terms = _listed(names), _listed(terms)
        if names is None and labels is not None:
            names = factor_names(labels)
        simple = family_of(terms) == "linear" and not log and not self.categories
        if simple and labels is None:
            k = _count_slopes(guess, region)
        elif region is not None:
            k = region.k
        elif isinstance(names, list):
            k = len(names)
        else:
            k = count_factors(labels, guess.size, terms, self.categories)
        limits.at_most(k, limits.FACTORS, "factors")
        assign(self, region=region or _unit_ball(max(k, 1)), _terms=None)
        assign(self, _names=checked_names(names, self.k))
        if not simple:
            parsed = Terms.of(Factors.of(self.names, log, self.categories), terms)
            assign(self, _terms=None if parsed.is_first_order else parsed)
            if idle := parsed.idle_factors():
                warnings.warn(f"not used, as it is in no term: {', '.join(idle)}", stacklevel=2)
            if self.categories and (family := family_of(terms)) not in (None, "linear"):
                assign(self, notes=(_without_products(family, parsed.factors),))
        self._set_beta(beta)
        if not self.plain:
            self.coding.require_distinct_terms()

    def _set_beta(self, beta: BetaLike) -> None:
        prior = beta if isinstance(beta, Prior | WorstCase) else None
        labels, guess = labels_and_guess(beta)
        if labels is not None:
            order = np.argsort(self.basis.places(labels, "beta"))
            prior, guess = prior and prior.reordered(order), frozen(guess[order])
        elif self._terms is None:
            _count_slopes(guess, self.region)
        else:
            self._terms.require_length(guess.size, "beta")
        assign(self, beta=guess, prior=prior, slope=None, _line=None)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.plain and not self.uncertain:
                region = self.ellipsoid
                slope = Slope(region, region.encode_slopes(self.beta[1:]))
                beta0 = at_center(self.beta, region.center)
                grid = frozen(resolving_grid(self.model, beta0, slope.length))
                assign(self, slope=slope, _line=Line(beta0, slope.length, grid))
                return
            if self.plain and self.k > 1:
                assign(self, slope=Slope.common(self.ellipsoid, self.betas, self.beta))
            self._require_resolved(self.orbit_coding if self.slope else self.coding)

    def _require_resolved(self, coding: Coding) -> None:
        size = len(self.betas) * len(coding.counts) ** 2
        limits.at_most(size, limits.BETA_TERMS, "terms (values of beta times parameters squared)")
        betas = coding.betas(self.betas)
        # The values with the greatest and the least predictor, and the steepest, stand for all.
        extreme = {betas[:, 0].argmin(), betas[:, 0].argmax(), np.abs(betas).sum(axis=1).argmax()}
        for z in betas[sorted(extreme)] @ coding.rows(coding.survey).T:
            resolving_grid(self.model, z.max() / 2 + z.min() / 2, z.max() / 2 - z.min() / 2)

    @classmethod
    def canonical(cls, model: ModelLike, k: int, beta0: float, beta1: float) -> Problem:
        """The paper's setting: the unit ball in k dimensions, with predictor beta0 + beta1*x1."""
        k = whole_number(k, "k", 1)
        limits.at_most(k, limits.FACTORS, "factors")
        return cls(model, np.pad(finite_array([beta0, beta1], "beta", 1), (0, k - 1)))

    def with_beta(self, beta: BetaLike) -> Problem:
        """The same problem under another guess, prior or worst case."""
        other = object.__new__(Problem)
        assign(
            other, **{name: value for name, value in vars(self).items() if name in _FREE_OF_BETA}
        )
        other._set_beta(beta)
        return other

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What has been computed for this problem, such as its optima. It lives as long."""
        return {}

    @cached_property
    def local(self) -> Problem:
        """The problem at the one guess `beta`."""
        return self if self.prior is None else self.with_beta(self.beta)

    @property
    def k(self) -> int:
        """The number of numeric factors."""
        return self.region.k

    @property
    def parameters(self) -> int:
        """The number of parameters, the intercept among them."""
        return self.beta.size

    @property
    def terms(self) -> tuple[str, ...]:
        """The parameters' names, in the order of β."""
        return ("intercept", *self.names) if self._terms is None else self._terms.names

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the numeric factors."""
        return self._names or default_names(self.k)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a point's entries: the numeric factors, then the categories."""
        return (*self.names, *self.categories)

    @property
    def log(self) -> tuple[str, ...]:
        """The factors that enter by their logarithm."""
        return () if self._terms is None else self._terms.factors.log

    @property
    def betas(self) -> Array:
        """Every value of β that counts, one per row."""
        return self.beta[None] if self.prior is None else self.prior.betas

    @cached_property
    def uncertain(self) -> bool:
        """Whether β has more than one value."""
        return self.prior is not None and bool((self.betas != self.betas[0]).any())

    @property
    def plain(self) -> bool:
        """Whether the terms are of first order and the region is a whole ellipsoid."""
        return self._terms is None and isinstance(self.region, Ellipsoid)

    @cached_property
    def basis(self) -> Terms:
        """The terms as an object."""
        return self._terms or Terms.of(Factors.of(self.names), "linear")

    @cached_property
    def coding(self) -> Coding:
        """The coordinates of the general engine."""
        limits.at_most(self.k + 1, limits.PARAMETERS, "parameters for the general engine")
        return Coding(self.basis, self.region)

    @cached_property
    def orbit_coding(self) -> OrbitCoding:
        """Those for orbits about the slope."""
        return OrbitCoding(self._canonical_slope)

    def predictor(self, points: ArrayLike) -> Array:
        """The linear predictor under `beta`, at points in the user's units."""
        x = np.asarray(points, dtype=float)
        if self._terms is None:
            center = self.region.center
            return at_center(self.beta, center) + (x - center) @ self.beta[1:]
        return self.coding.rows(self.coding.encode(x)) @ self.coding.betas(self.beta)

    def regressors(self, points: ArrayLike) -> Array:
        """f(x) at points in the user's units, one row each."""
        x = np.asarray(points, dtype=float)
        return first_order(x) if self._terms is None else self._terms.values(x)

    def design(self, points: ArrayLike, weights: ArrayLike | None = None) -> Design:
        """A `Design` with this problem's names and labels."""
        return Design(points, weights, names=self.columns, categories=self.categories)

    def decimals(self, digits: int = 6) -> list[int]:
        """For each numeric factor, the decimals that show so many digits of its scale."""
        whole = self.region.whole
        scales = np.where(np.isin(self.names, self.log), 10 * whole.bounds[0], np.inf)
        scales = np.minimum(whole.half_widths / max(1.0, self._steepness / 10), scales)
        return [decimals_for(scale, digits) for scale in scales]

    @cached_property
    def predictor_range(self) -> tuple[float, float]:
        """The least and the greatest predictor under `beta`; from a sample, unless `plain`."""
        if self.plain:
            return self.local.beta0 - self.local.beta1, self.local.beta0 + self.local.beta1
        z = self.coding.rows(self.coding.survey) @ self.coding.betas(self.beta)
        return float(z.min()), float(z.max())

    @property
    def _steepness(self) -> float:
        return (self.predictor_range[1] - self.predictor_range[0]) / 2

    def tables(self) -> list[Table]:
        named = f": {', '.join(self.names)}" if self._names and self.k <= 12 else ""
        span = "{:.6g} to {:.6g}" if self.plain else "about {:.3g} to {:.3g}"
        facts = [
            ["model", self.model.name],
            ["factors", f"{self.k:,}{named}"],
            *(["category", f"{name}: {', '.join(of)}"] for name, of in self.categories.items()),
            *self._facts_on_beta(),
            *([["dispersion", f"{self.dispersion:.4g}"]] if self.dispersion != 1 else []),
            *([["aim", self.prior.describe()]] if self.prior else []),
            ["region", self.region.describe()],
            *(
                ["cut", _inequality(*cut, self.names)]
                for cut in zip(*self.region.cuts, strict=True)
            ),
            ["predictor", span.format(*self.predictor_range)],
            *(["note", note] for note in self.notes),
        ]
        return [Table("Problem", None, facts)]

    def _facts_on_beta(self) -> list[list[str]]:
        """Each value beside its term, so that a list in another order is seen at once."""
        shown = _FIRST_ORDER_SHOWN if self._terms is None else limits.PARAMETERS
        pairs = [
            f"{term} = {value + 0.0:.6g}"
            for term, value in zip(self.terms, self.beta[:shown], strict=False)
        ]
        if self.parameters > shown:
            pairs.append(f"... ({self.parameters:,} in all)")
        lines = [
            ", ".join(pairs[j : j + _TERMS_ON_A_LINE])
            for j in range(0, len(pairs), _TERMS_ON_A_LINE)
        ]
        label = "beta" if self.prior is None else "mean beta"
        return [["" if j else label, line] for j, line in enumerate(lines)]


@lru_cache(maxsize=4)
def _unit_ball(k: int) -> Ellipsoid:
    return Ellipsoid(semi_axes=np.ones(k))


def _inequality(row: Array, bound: float, names: Sequence[str]) -> str:
    parts = [f"{a:.6g}*{name}" if a != 1 else name for a, name in zip(row, names, strict=True) if a]
    return f"{' + '.join(parts).replace('+ -', '- ')} <= {bound + 0.0:.6g}"


def _listed(value: Any) -> Any:
    """An iterable as a list, which can be read twice."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def labels_and_guess(beta: BetaLike) -> tuple[Labels | None, Array]:
    """The labels of β's entries, if it has any, and its one value or its mean."""
    if isinstance(beta, Prior | WorstCase):
        return beta.labels, beta.mean
    labels, values = split_vector(beta)
    return labels, finite_array(values, "beta", 1)


def _without_products(family: str | None, factors: Factors) -> str:
    example = f"~ {factors.names[0]} * {next(iter(factors.categories))}"
    return f'the terms "{family}" have no product with a category; for one, write as in "{example}"'


def _count_slopes(beta: Array, region: Region | None) -> int:
    if beta.size < 2:
        raise InputError("beta needs the intercept and at least one slope")
    if region is not None and region.k != beta.size - 1:
        raise InputError(
            f"beta has {beta.size} entries, but a region of {region.k} factors needs "
            f"{region.k + 1}: the intercept, then the slopes"
        )
    return beta.size - 1


def count_factors(
    labels: Labels | None, entries: int, terms: TermsLike, categories: Categories
) -> int:
    """If nothing else tells k: the highest x1, x2, ... that is named, or what fits β's length."""
    family = family_of(terms)
    numbers = re.findall(r"\bx([0-9]{1,7})(?![0-9])", str([terms, *(labels or ())]))
    if family is None or numbers:
        return max(map(int, numbers), default=1)
    size = entries - sum(len(levels) - 1 for levels in categories.values())
    return min(range(1, max(min(size, 200), 2)), key=lambda k: abs(family_size(family, k) - size))
