"""A design problem in the user's units."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import Printable, Table
from .._support.errors import InputError
from .._support.inputs import Array, assign, finite_array, frozen, instance, whole_number
from ..models import GLM, Categorical, Model, ModelLike, as_model, require_glm
from ..models.coded.base import Coding
from ..models.coded.formula import FormulaCoding
from ..models.coded.rows import RowCoding
from ..models.coded.terms import TermCoding
from ..models.equations import Equations
from ..models.parameters.base import Parameters
from ..models.parameters.binding import BoundParameters
from ..models.parameters.labels import Labels
from ..models.parameters.terms import Terms, TermsLike, first_order
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from ..regions.factors import Categories, Factors, default_names
from ..regions.grid import Grid
from ..regions.listed import ListedRuns, UnboundList
from ..structures.block_space import BlockSpace
from ..structures.blocks import Blocks
from . import summary
from .arguments import Given, structure_of
from .canonical import CanonicalForm, Line
from .counting import count_slopes
from .design import Design, Orbits
from .foreign_guesses import as_guess
from .guesses import BetaLike, checked_dispersion, labels_and_guess, require_resolved, require_room
from .priors import Prior, WorstCase
from .slope import OrbitCoding, Slope, at_center, resolving_grid

_FREE_OF_BETA = (
    "model", "region", "categories", "dispersion", "blocks", "notes", "_names", "_basis", "coding",
    "basis",
)  # fmt: skip


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem(CanonicalForm, Printable):
    """A model, a guess of its parameters and a region.

    The paper's problem has first-order terms, one β and a whole ellipsoid. It has a canonical form:
    the unit ball, turned so that the predictor is `beta0 + beta1*x1` with `beta1 >= 0`. For other
    problems those names raise an error.

    Args:
        model: A name, such as "logit" or "emax"; a GLM's intensity as a plain function; or a
            `Model`. A `Nonlinear` or an `Information` names its parameters and takes no `terms`.
        beta: In the user's own units: a value for each term, as a list, or by the terms' names in
            a mapping or a pandas series; or a fit by statsmodels. Or a `Prior` or a `WorstCase`,
            whose mean is then the attribute `beta`.
            The linear model's designs do not depend on it, so it may be left out.
        region: An `Ellipsoid`, a `Box` or a `Simplex`, perhaps cut; or `Candidates`. By default the
            unit ball, or with `levels` a box.
        names: Of the numeric factors. By default those of a nonlinear mean from left to right, or
            those in the labels of β, or else x1, x2, ...
        terms: "linear", "interactions" or "quadratic", for the order: intercept, numeric factors,
            each category's levels after its first, squares, products. Or a list of the terms after
            the intercept, or a formula, spelled as in R or patsy.
        log: The factors that enter by their natural logarithm. All else stays in their own units.
            A nonlinear mean stays as it is written, and is only searched and drawn on that scale.
        categories: The levels of each categorical factor. In a point they follow the numeric
            factors, each as the index of its level.
        dispersion: The variance of a response, over that which the model gives it: σ² for the
            linear model, and above 1 for overdispersed data. It scales standard errors and power,
            and changes no design.
        levels: For some or all of the numeric factors, the only values that they may take.
        blocks: If the runs come in `Blocks`, or in whole plots.

    Raises:
        InputError: The parts do not fit together, or floating point cannot resolve the intensity.

    Examples:
        >>> problem = Problem("logit", [-1, 3, 4], region=Ellipsoid.ball([1, 0], radius=2))
        >>> problem.k, problem.beta0, problem.beta1
        (2, 2.0, 10.0)
        >>> Problem("poisson", [0, 1, 1, -1, -1, 0], terms="quadratic").terms
        ('intercept', 'x1', 'x2', 'x1^2', 'x2^2', 'x1:x2')
    """

    model: Model
    beta: Array
    region: Region
    prior: Prior | WorstCase | None
    categories: Categories
    dispersion: float
    blocks: Blocks | None
    has_guess: bool  # False if β was left out, and stands at 0
    notes: tuple[str, ...]  # on how the terms were read
    slope: Slope | None  # the direction that the slopes of every β share, for `plain` problems
    _line: Line | None
    _names: tuple[str, ...] | None
    _basis: Parameters | None  # None for first-order terms, which must cost nothing for a large k

    def __init__(
        self,
        model: ModelLike,
        beta: BetaLike | None = None,
        *,
        region: Region | UnboundList | None = None,
        names: Iterable[str] | None = None,
        terms: TermsLike = "linear",
        log: Iterable[str] | None = None,
        categories: Mapping[str, Sequence[Any]] | None = None,
        dispersion: float = 1.0,
        levels: Mapping[str, ArrayLike] | None = None,
        blocks: Blocks | None = None,
    ) -> None:
        assign(self, model=as_model(model))
        if beta is None and not self.is_free_of_beta:
            raise InputError(f"the model {self.model.name} needs a guess of beta")
        beta = as_guess(self.model, beta)
        labels, guess = (None, None) if beta is None else labels_and_guess(beta)
        size = None if guess is None else guess.size
        found = structure_of(
            self.model, Given(labels, size, region, names, terms, log, categories, levels)
        )
        assign(self, region=found.region, categories=found.categories, notes=found.notes)
        assign(self, _names=found.names, _basis=found.basis)
        assign(self, dispersion=checked_dispersion(self.model, dispersion), blocks=blocks)
        if blocks is not None:
            instance(blocks, Blocks, "blocks")
            blocks.require_room_in(self.model, self.basis.factors, self.region)
            assign(self, notes=self.notes + blocks.notes_on(self.model))
        zeros = np.zeros(self.k + 1 if self._basis is None else len(self._basis))
        self._set_beta(zeros if beta is None else beta, labels, zeros if guess is None else guess)
        assign(self, has_guess=beta is not None)
        if self.is_glm and not self.plain:
            self.term_coding.require_distinct_terms()

    def _set_beta(self, beta: BetaLike, labels: Labels | None, guess: Array) -> None:
        prior = beta if isinstance(beta, Prior | WorstCase) else None
        if labels is not None:
            order = np.argsort(self.basis.places(labels, "beta"))
            prior, guess = prior and prior.reordered(order), frozen(guess[order])
        elif self._basis is None:
            count_slopes(guess.size, self.region)
        else:
            self._basis.require_length(guess.size, "beta")
        assign(self, beta=guess, prior=prior, has_guess=True, slope=None, _line=None)
        if not self.is_glm:
            vars(self).pop("coding", None)  # it checks the model under this β
            require_room(self.coding, self.betas)
            return
        with np.errstate(over="ignore", invalid="ignore"):
            if self.plain and not self.uncertain:
                region = self.ellipsoid
                slope = Slope(region, region.encode_slopes(self.beta[1:]))
                beta0 = at_center(self.beta, region.center)
                grid = frozen(resolving_grid(self.glm, beta0, slope.length))
                assign(self, slope=slope, _line=Line(beta0, slope.length, grid))
                return
            if self.plain and self.k > 1:
                assign(self, slope=Slope.common(self.ellipsoid, self.betas, self.beta))
            coding = self.orbit_coding if self.slope else self.term_coding
            require_resolved(self.glm, coding, self.betas)

    @classmethod
    def canonical(cls, model: ModelLike, k: int, beta0: float, beta1: float) -> Problem:
        """Return the paper's setting: the unit ball in k dimensions, with predictor beta0 +
        beta1*x1.
        """
        k = whole_number(k, "k", 1)
        limits.at_most(k, limits.FACTORS, "factors")
        return cls(model, np.pad(finite_array([beta0, beta1], "beta", 1), (0, k - 1)))

    def with_beta(self, beta: BetaLike) -> Problem:
        """Return the same problem under another guess, prior or worst case."""
        other = object.__new__(Problem)
        assign(
            other, **{name: value for name, value in vars(self).items() if name in _FREE_OF_BETA}
        )
        beta = as_guess(self.model, beta)
        other._set_beta(beta, *labels_and_guess(beta))
        return other

    def admits(self, beta: BetaLike) -> bool:
        """Whether `with_beta` would take this value."""
        try:
            self.with_beta(beta)
        except InputError:
            return False
        return True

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
    def rows_per_run(self) -> int:
        """The most that the rank of one run's information can be."""
        if isinstance(self.model, Categorical):
            return len(self.model.outcomes) - 1  # as their chances sum to 1
        return 1 if self.is_glm else self.coding.rank

    @property
    def fewest_runs(self) -> int:
        """With fewer, no design estimates every parameter."""
        runs = math.ceil(self.estimated_parameters / self.rows_per_run)
        if self.blocks is None:
            return runs
        if self.rows_per_run > 1:  # A fixed block uses up only one of a run's rows.
            return self.blocks.period * math.ceil(runs / self.blocks.period)
        return self.blocks.fewest_runs(runs, len(self.hard_terms))

    @cached_property
    def absorbed(self) -> int | None:
        """The coded parameter whose place fixed blocks take; None if there is no such parameter."""
        has_fixed_blocks = self.blocks is not None and self.blocks.are_fixed
        return self.coding.intercept_place(self.beta) if has_fixed_blocks else None

    @property
    def estimated_parameters(self) -> int:
        """The number of parameters that a design can estimate."""
        return self.parameters - (self.absorbed is not None)

    @property
    def hard_terms(self) -> list[str]:
        """Those of a GLM's terms that are constant within a block."""
        if self.blocks is None or not isinstance(self.basis, Terms):
            return []
        return np.array(self.terms)[self.blocks.hard_terms(self.basis)].tolist()

    def block_space(self) -> BlockSpace:
        """Return the coded region of whole blocks, for a problem that has them."""
        assert self.blocks is not None
        if "block space" not in self.memo:
            self.memo["block space"] = BlockSpace(self.coding.region, self.blocks)
        return self.memo["block space"]

    @property
    def usual_runs(self) -> int:
        """Those of an exact design by default: one for each parameter, in whole blocks."""
        return self.parameters if self.blocks is None else self.fewest_runs

    @property
    def is_finite(self) -> bool:
        """Whether only finitely many runs are allowed."""
        return self.region.is_finite

    @property
    def at_most(self) -> int | None:
        """How often one row of a list of candidates may be run; None if there is no limit."""
        return self.region.at_most if isinstance(self.region, ListedRuns) else None

    @property
    def terms(self) -> tuple[str, ...]:
        """The parameters' names, in the order of β."""
        return ("intercept", *self.names) if self._basis is None else self._basis.names

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the numeric factors."""
        return self._names or default_names(self.k)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a point's entries: the numeric factors, then the categories."""
        return (*self.names, *self.categories)

    @property
    def levels(self) -> dict[str, Array]:
        """The allowed values of the numeric factors that have only some."""
        return {self.names[j]: values for j, values in self.region.levels.items()}

    @cached_property
    def continuous(self) -> Problem:
        """The same problem on the whole box about its levels or its list, as pictures need it."""
        region = self.region.continuous
        return self if region is self.region else self._with(region=region)

    @cached_property
    def on_vertices(self) -> Problem:
        """The same problem with each factor of its box at one of its two limits."""
        low, high = self.region.whole.bounds
        limits = {j: np.array(ends) for j, ends in enumerate(zip(low, high, strict=True))}
        return self._with(region=Grid(self.region.whole, limits))

    @cached_property
    def without_blocks(self) -> Problem:
        """The same problem for independent runs."""
        return self if self.blocks is None else self._with(blocks=None)

    def as_made(self, design: Design | Orbits) -> Problem:
        """Return the same problem with blocks of the sizes that this design has."""
        if self.blocks is None or not isinstance(design, Design) or design.blocks is None:
            return self
        blocks = self.blocks.as_made(design.blocks, design.weights)
        if blocks is not self.blocks and blocks not in self.memo:
            self.memo[blocks] = self._with(blocks=blocks)
        return self if blocks is self.blocks else self.memo[blocks]

    def _with(self, **fields: Any) -> Problem:
        other = object.__new__(Problem)
        kept = {name: value for name, value in vars(self).items() if name in _FREE_OF_BETA}
        assign(other, **(kept | fields))
        vars(other).pop("coding", None)
        assign(
            other,
            beta=self.beta,
            prior=self.prior,
            has_guess=self.has_guess,
            slope=None,
            _line=None,
        )
        if other.plain:  # which has a canonical form
            other._set_beta(self.prior or self.beta, *labels_and_guess(self.prior or self.beta))
        return other

    @property
    def log(self) -> tuple[str, ...]:
        """The factors that enter by their logarithm."""
        return () if self._basis is None else self._basis.factors.log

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
        """Whether the terms are of first order, the region is a whole ellipsoid, and no blocks."""
        return self._basis is None and isinstance(self.region, Ellipsoid) and self.blocks is None

    @property
    def is_glm(self) -> bool:
        """Whether the model is a generalized linear one."""
        return isinstance(self.model, GLM)

    @property
    def has_coded_parameters(self) -> bool:
        """Whether the coefficients of coded factors mean something, as A and Φp need.

        That takes a linear predictor with an intercept. In a mixture, coding would single out one
        component, and without an intercept, centring a factor would change the model.
        """
        return self.is_glm and (self._basis is None or self.terms[0] == "intercept")

    @property
    def is_free_of_beta(self) -> bool:
        """Whether the information does not depend on β, as that of the linear model does not."""
        return self.is_glm and self.glm.constant

    @property
    def needs_its_predictor(self) -> bool:
        """Whether the model is a GLM whose information changes with the linear predictor."""
        return self.is_glm and not self.glm.constant

    @property
    def equations(self) -> Equations | None:
        """Those of a nonlinear or a categorical model; None for any other."""
        return self._basis.equations if isinstance(self._basis, BoundParameters) else None

    @cached_property
    def basis(self) -> Parameters:
        """The parameters as an object, which finds them by name."""
        return self._basis or Terms.of(Factors.of(self.names), "linear")

    @cached_property
    def coding(self) -> Coding:
        """The coordinates of the general engine."""
        limits.at_most(self.k + 1, limits.PARAMETERS, "parameters for the general engine")
        if isinstance(self.basis, Terms):
            return TermCoding(self.basis, self.region)
        if isinstance(self.basis, BoundParameters):
            return FormulaCoding(self.model, self.basis, self.region, self.beta, self.betas)
        return RowCoding(self.model, self.basis, self.region, self.beta)

    @property
    def term_coding(self) -> TermCoding:
        """The same, with the terms of a generalized linear model. Any other is refused."""
        require_glm(self.model)
        return cast(TermCoding, self.coding)

    @cached_property
    def orbit_coding(self) -> OrbitCoding:
        """Those for orbits about the slope."""
        return OrbitCoding(self._canonical_slope)

    def predictor(self, points: ArrayLike) -> Array:
        """Return the linear predictor under `beta`, at points in the user's units."""
        x = np.asarray(points, dtype=float)
        if self._basis is None:
            center = self.region.center
            return at_center(self.beta, center) + (x - center) @ self.beta[1:]
        coding = self.term_coding
        return coding.rows(coding.region.encode(x)) @ coding.betas(self.beta)

    def expected(self, points: ArrayLike) -> Array | None:
        """Return the expected response under `beta` at points in the user's units, if the model has
        one.

        A categorical response has a column for the chance of each outcome.
        """
        if self.is_glm:
            return self.glm.mean(self.predictor(points))
        if self.equations is None:
            return None
        means = self.equations.expected(self.beta[None], np.asarray(points, dtype=float))[0]
        return means if isinstance(self.model, Categorical) else means[:, 0]

    def regressors(self, points: ArrayLike) -> Array:
        """Return f(x) at points in the user's units, one row each."""
        x = np.asarray(points, dtype=float)
        return first_order(x) if self._basis is None else self.term_coding.terms.values(x)

    def design(
        self, points: ArrayLike, weights: ArrayLike | None = None, blocks: Any = None
    ) -> Design:
        """Return a `Design` with this problem's names and labels."""
        return Design(
            points, weights, names=self.columns, categories=self.categories, blocks=blocks
        )

    def decimals(self, digits: int = 6, points: Array | None = None) -> list[int]:
        """Return, for each numeric factor, the decimals that show so many digits of its scale.

        A nonlinear model may need points very near 0, so there they also show each of `points`.
        """
        return summary.decimals(self, digits, points)

    @cached_property
    def predictor_range(self) -> tuple[float, float]:
        """The least and the greatest predictor under `beta`; from a sample, unless `plain`."""
        if self.plain:
            return self.local.beta0 - self.local.beta1, self.local.beta0 + self.local.beta1
        coding = self.term_coding
        z = coding.rows(coding.fixed_sample) @ coding.betas(self.beta)
        return float(z.min()), float(z.max())

    def tables(self) -> list[Table]:
        return summary.tables(self)
