"""What the solvers need to know of an intensity and of a criterion."""

from types import ModuleType
from typing import Any, NamedTuple, Protocol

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

    def elementary_log(self, z: Any, functions: ModuleType) -> Any:
        """log λ as a plain formula in the functions of a module."""

    def grid(self, beta0: float, beta1: float) -> Array:
        """Ascending positions from −1 to 1, close enough to resolve λ(β0 + β1·x)."""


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

    def log_value(self, covariance: Covariance) -> Real: ...

    def sensitivity(self, covariance: Covariance) -> Array: ...

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]: ...

    def algebraic_form(self, variances: Variances, block: Any) -> Any: ...
