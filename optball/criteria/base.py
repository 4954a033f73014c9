"""What every optimality criterion provides."""

from abc import ABC, abstractmethod
from typing import Any

from optball_solvers.protocols import Block, Covariance, Variances

from .._support.errors import NotApplicableError
from .._support.inputs import Array, Real

__all__ = ["Block", "Covariance", "Criterion", "Variances"]


class Criterion(ABC):
    """A concave function φ of the information matrix, with φ(c·M) = c·φ(M), to be maximised.

    The efficiency of a design is its φ over the optimum's. A subclass gives `log_value`, its
    gradient `sensitivity`, and for CVXPY a `convex_form`.

    Examples:
        >>> import optball as ob
        >>> ob.optimal_design(ob.Problem("logit", [0, 1]), "A").criterion.meaning
        'average variance of the parameters'
    """

    name: str
    meaning: str
    coded = False  # whether the optimum depends on the factors being coded to the unit ball
    invariant = True  # under rotations of the coded factors; a user's class is tested for it
    smooth = True  # if not, a certificate needs a dual matrix: see `dual_sensitivity`
    partial = False  # whether a singular design can have a positive φ
    on_sphere = False  # whether every run of a best exact design may be taken on the boundary

    @abstractmethod
    def log_value(self, covariance: Covariance) -> Real:
        """log φ(M)."""

    @abstractmethod
    def sensitivity(self, covariance: Covariance) -> Array:
        """The matrix S, of trace 1, for which root·S·rootᵀ is the gradient of log φ at M."""

    @abstractmethod
    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        """A concave CVXPY expression that rises with φ, and the constraints that it needs."""

    def algebraic_form(self, variances: Variances, block: Any) -> Any:
        """log φ, up to a constant, as a smooth Pyomo expression; `block` takes any auxiliaries."""
        raise NotApplicableError(f"the criterion {self.name} has no algebraic form for IPOPT")

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        """log φ itself as a concave CVXPY expression, which a prior can average, for β `index`."""
        raise NotApplicableError(f"the criterion {self.name} has no concave logarithm for CVXPY")

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        """log φ as a Pyomo expression in the entries of `matrix` = rootᵀ·M·root, likewise."""
        raise NotApplicableError(f"the criterion {self.name} has no algebraic form for IPOPT")

    @property
    def source(self) -> Any:
        """What the user asked for, if this is its form for one problem."""
        return self

    def at(self, betas: Array) -> "Criterion":
        """The criterion for these values of β, along the last of a covariance's leading axes."""
        return self

    def quantities(self) -> Array:
        """For a `partial` criterion, the columns K such that Kᵀβ must be estimable."""
        raise NotImplementedError

    def dual_sensitivity(self, covariance: Covariance, dual: Array) -> Array:
        """An S for a valid efficiency bound, from any positive semidefinite `dual` matrix."""
        return self.sensitivity(covariance)

    def describe(self) -> str:
        """The criterion in a few words."""
        return f"{self.name} ({self.meaning}{', in coded factors' if self.coded else ''})"

    def __repr__(self) -> str:
        return self.describe()
