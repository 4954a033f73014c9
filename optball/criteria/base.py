"""What every optimality criterion provides."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any

from optball_solvers.protocols import Block, Covariance, Variances

from .._support.errors import NotApplicableError
from .._support.inputs import Array, Real, assign
from ..problem.problem import Problem

__all__ = ["Block", "Covariance", "Criterion", "Variances"]


class Criterion(ABC):
    """A concave function φ of the information matrix, with φ(c·M) = c·φ(M), to be maximised.

    The efficiency of a design is its φ over the optimum's. A subclass gives `log_value` and its
    gradient `sensitivity`, and then serves on any problem. For the CVXPY route it gives
    `concave_log`, or on the paper's problem `convex_form`.

    A criterion sees the covariance of the coefficients of the *coded* factors, which run from −1 to
    1. Set `own_parameters` for it to see that of β as the user writes it. Where no parameters are
    coded, as for a curve, the two are the same. One that needs more of the problem overrides
    `bind`.

    Examples:
        >>> import optball as ob
        >>> ob.optimal_design(ob.Problem("logit", [0, 1]), "A").criterion.meaning
        'average variance of the parameters'
    """

    name: str
    meaning: str
    coded = False  # whether the optimum depends on the factors being coded to the unit ball
    own_parameters = False  # whether it refers to β in the user's units
    invariant = True  # under rotations of the coded factors; a user's class is tested for it
    is_determinant = False  # whether φ is just (det M)^(1/p), for which there are shortcuts
    smooth = True  # if not, a certificate needs a dual matrix: see `dual_sensitivity`
    partial = False  # whether a singular design can have a positive φ
    on_sphere = False  # whether every run of a best exact design may be taken on the boundary
    _source: Any = None

    @abstractmethod
    def log_value(self, covariance: Covariance) -> Real:
        """Return log φ(M), for each design of a batch."""

    @abstractmethod
    def sensitivity(self, covariance: Covariance) -> Array:
        """Return the matrix S, of trace 1, for which root·S·rootᵀ is the gradient of log φ."""

    def bind(self, problem: Problem) -> Criterion:
        """Return the criterion in its form for one problem, or refuse a problem that has none."""
        if not self.smooth:
            problem.require_paper(f"{self.name}, which Phi20 comes near,")
        if self.coded and not problem.has_coded_parameters:
            return self.changed(coded=False, own_parameters=True)
        return self

    def changed(self, **attributes: Any) -> Criterion:
        """Return a copy with other attributes, which has the same `source`."""
        other = copy.copy(self)
        assign(other, _source=self.source, **attributes)
        return other

    def settings(self) -> dict[str, Any]:
        """Return the keys of a problem file that it needs beside its name."""
        return {}

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        """Return a concave CVXPY expression that rises with φ, and the constraints it needs."""
        raise NotApplicableError(f"the criterion {self.name} has no convex form for CVXPY")

    def algebraic_form(self, variances: Variances, block: Any) -> Any:
        """Return log φ as a Pyomo expression for orbits. `block` takes any further variables."""
        raise NotApplicableError(f"the criterion {self.name} has no algebraic form for IPOPT")

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        """Return log φ under β `index` as a concave CVXPY expression, which a prior can average."""
        raise NotApplicableError(f"the criterion {self.name} has no concave logarithm for CVXPY")

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        """Return log φ as a Pyomo expression in the entries of `matrix` = rootᵀ·M·root."""
        raise NotApplicableError(f"the criterion {self.name} has no algebraic form for IPOPT")

    @property
    def source(self) -> Any:
        """What the user asked for, if this is its form for one problem."""
        return self if self._source is None else self._source

    def at(self, betas: Array) -> Criterion:
        """Return the criterion for these β, which run along a covariance's last leading axis."""
        return self

    def quantities(self) -> Array:
        """Return, for a `partial` criterion, the columns K such that Kᵀβ must be estimable."""
        raise NotImplementedError

    def dual_sensitivity(self, covariance: Covariance, dual: Array) -> Array:
        """Return an S for a valid efficiency bound, from any positive semidefinite matrix."""
        return self.sensitivity(covariance)

    def describe(self) -> str:
        """Return the criterion in a few words."""
        return f"{self.name} ({self.meaning}{', in coded factors' if self.coded else ''})"

    def __repr__(self) -> str:
        return self.describe()
