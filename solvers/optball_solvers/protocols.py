"""What the solvers need to know of a model, a region and a criterion."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Real = Any  # a float, or an array of floats: the formulas are written once for both


class SolverFailure(Exception):
    """A solver ended without a design."""


class IntensityProtocol(Protocol):
    """log λ and its derivatives, elementwise in the predictor z."""

    @property
    def center(self) -> float | None:
        """The point about which λ is symmetric, if there is one."""

    @property
    def landmark(self) -> float:
        """The predictor near which designs gather: the mode, or where a monotone λ levels off."""

    @property
    def log_concave(self) -> bool:
        """Whether condition (A4) is known to hold."""

    @property
    def kinks(self) -> tuple[float, ...]:
        """The predictors at which λ has no derivative."""

    def log(self, z: Real) -> Real: ...

    def slope(self, z: Real) -> Real: ...

    def curvature(self, z: Real) -> Real: ...

    def scale(self, z: Real) -> Real:
        """Return about how far the predictor must move from z for λ to change much."""

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        """Return log λ as a plain formula in the functions of a module."""

    def grid(self, beta0: float, beta1: float) -> Array:
        """Return ascending positions from −1 to 1, close enough to resolve λ(β0 + β1·x)."""


class Made(NamedTuple):
    """Runs already made: their points, and how often each."""

    points: Array
    counts: Array


class Covariance(NamedTuple):
    """The inverse information M⁻¹ = root·rootᵀ, for (intercept, slope, transverse slopes).

    An invariant design has k − 1 equal transverse variances. They take one row of `root`, and
    `counts` says how many parameters each row stands for. Leading axes of `root` and `log_det`
    (which is that of M) index a batch of designs.
    """

    root: Array
    counts: Array
    log_det: Real


class Block(NamedTuple):
    """A diagonal block of M as a CVXPY expression, which occurs `copies` times.

    With the block divided by exp(log_scale), `whitened` is rootᵀ·block·root for the constant upper
    triangular `root`, and the block's inverse is root·whitened⁻¹·rootᵀ. A good `root` makes
    `whitened` nearly the identity. The first row of the first block belongs to the intercept.
    """

    whitened: Any
    root: Array
    copies: int
    log_scale: float


class Variances(NamedTuple):
    """M⁻¹ of an invariant design as Pyomo expressions."""

    intercept: Any
    slope: Any
    covariance: Any  # of intercept and slope
    transverse: Any  # None for k = 1
    determinant: Any  # of the 2×2 block for intercept and slope
    k: int


class CriterionProtocol(Protocol):
    """A concave, positively homogeneous function φ of M, to be maximised."""

    @property
    def smooth(self) -> bool: ...

    @property
    def on_sphere(self) -> bool: ...

    @property
    def partial(self) -> bool:
        """Whether a singular design can have a positive φ."""

    def quantities(self) -> Array:
        """Return, for a `partial` criterion, the columns K such that Kᵀβ must be estimable."""

    def log_value(self, covariance: Covariance) -> Real: ...

    def sensitivity(self, covariance: Covariance) -> Array: ...

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]: ...

    def algebraic_form(self, variances: Variances, block: Any) -> Any: ...

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]: ...

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any: ...


class Record(NamedTuple):
    """One line of an algorithm's history. `upper` bounds the optimum's value; ∞ if nothing does."""

    iteration: int
    value: float
    upper: float

    @property
    def efficiency_bound(self) -> float:
        return float(np.exp(min(self.value - self.upper, 0)))


class ChartProtocol(Protocol):
    """A smooth map from free variables onto a region. Points run along the last axis."""

    def lift(self, u: Array) -> Array:
        """Return variables that give about this point."""

    def lower(self, variables: Array, /) -> tuple[Array, Callable[[Array], Array]]:
        """Return the point, and what turns a gradient in it into one in the variables."""


class HeldProtocol(Protocol):
    """Some factors of a coded point, such as those that are hard to change. It is true if any."""

    @property
    def others(self) -> "HeldProtocol":
        """The opposite choice."""

    def merged(self, source: Array, points: Array) -> Array:
        """Return the points, with these factors taken from the `source`."""

    def cleared(self, points: Array) -> Array:
        """Return the points with zeros in place of these factors."""


class RegionProtocol(Protocol):
    """A region in coded form. A point is u, in the unit ball or cube, and a group's number.

    A group is a combination of the categories' levels.
    """

    k: int
    round: bool  # whether u is in the ball
    groups: int
    cut_count: int
    frozen: Mask  # the factors that are discrete. If all are, the region is finite.

    @property
    def chart(self) -> ChartProtocol | None:
        """Onto the region before its cuts, if that is not all of the ball or the cube."""

    def cuts(self, u: Array) -> tuple[Array, Array]:
        """Return functions that are not positive in the region, and their gradients."""

    def inside(self, coded: Array) -> Array:
        """Return the points, with any that lie outside moved onto the boundary."""

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return random points of the region."""

    def best_of_faces(
        self, function: Callable[[Array], Array], cost: int, rng: np.random.Generator
    ) -> Array:
        """Return high points, each on another face; none where a sample does as well."""

    def most_sensitive(
        self,
        function: Callable[[Array], Array],
        cost: int,
        count: int,
        rng: np.random.Generator,
        known: Array | None = None,
    ) -> Array:
        """Return up to so many high points of a discrete region. Some may be `known` already."""

    def allowed(self, coded: Array) -> Mask:
        """Whether each point meets the constraints."""

    def neighbours(self, points: Array, held: Any = None) -> tuple[Array, Mask]:
        """Return where each point may jump, as [..., neighbour, coordinate], and which count."""

    def steps(self, points: Array, length: float, held: Any) -> Array:
        """Return each point's steps of this length along the continuous axes that are not held."""

    def inside_holding(self, coded: Array, held: Any) -> Array:
        """Return the points moved into the region, if the factors that are not held can do that."""

    def constraint_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """Return all constraints but the ball or the cube, in another library's variables."""


class TermsProtocol(Protocol):
    """The terms f of a generalized linear model, at coded points."""

    def rows(self, coded: Array) -> Array:
        """Return the terms, for points along the last axis."""

    def rows_and_pullback(self, coded: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the terms, and the function that turns a gradient in them into one in u."""

    def row_formulas(self, u: list[Any], group: int) -> Array:
        """Return the terms at one point, whose u may be another library's variables."""


class RowsProtocol(Protocol):
    """The rows F of any model, whose run has the information FᵀF, at coded points."""

    rank: int  # their number

    def rows_under(self, betas: Array, coded: Array) -> Array:
        """Return F as [β, the axes of the points, row, parameter]."""

    def loadings_under(self, betas: Array, coded: Array) -> Array:
        """Return the column that a block's effect has beside them: [β, the axes of the points,
        row].
        """

    def derivatives_under(self, betas: Array, coded: Array) -> Array:
        """Return its derivatives in u, as [β, the points' axes, coordinate, row, parameter]."""


@runtime_checkable
class FormulaProtocol(Protocol):
    """Rows that are also written out, so that another library can compute them."""

    @property
    def steep_faces(self) -> Mask:
        """[factor, side]: whether the rows have no derivative where u is −1, and where it is 1."""

    def row_formulas(
        self, beta: Array, u: list[Any], group: int, functions: Mapping[str, Callable[..., Any]]
    ) -> list[list[Any]]:
        """Return F at one point.

        `functions` has the other library's "exp", "log", "expit" and so on.
        """
