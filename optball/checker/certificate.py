"""The equivalence theorem as a certificate."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support.display import Printable, Table, listing, rounded_down, rounded_up, shortfall
from .._support.inputs import Array, frozen
from ..criteria import Criterion
from ..problem.priors import Prior
from ..problem.problem import Problem
from .ball_information import BallInformation
from .peaks import global_maximum, thinned
from .slices import Slices

TOLERANCE = 1e-6
_FAR = 0.5  # an efficiency bound below which it is of no use to name the shortfall


@dataclass(frozen=True, repr=False, eq=False)
class Certificate(Printable):
    """What the equivalence theorem says of a design. `certify` and every `Result` give one.

    Attributes:
        max_sensitivity: The maximum over the whole region. For every criterion the sensitivity is
            scaled so that the maximum is `threshold` for an optimal design, and more for any other.
        argmax: A point, in the user's units, that reaches it. None for a singular design.
        efficiency_bound: threshold/max_sensitivity, a lower bound on the efficiency.
        optimal: Whether that bound is at least 1 − tolerance, and `exhaustive`.
        threshold: The number of parameters.
        tolerance: 1e-6 unless another was asked for.
        proof: "numerical" for floating point; "proved" if both bounds hold in ball arithmetic;
            "not proved" if such a proof was tried and did not close.
        exhaustive: Whether the maximum was bounded over the whole region. If not, it is the highest
            peak that a search from many starts found, and a higher one may exist.
        scope: What else limits the certificate, such as the rule that stands for a prior.
        levels: The labels of the categories' levels, which are the last entries of `argmax`.

    Examples:
        >>> import optball as ob
        >>> verdict = ob.certify(ob.Problem("linear", [0, 1]), [-0.5, 0.5])
        >>> round(verdict.max_sensitivity, 9), verdict.threshold, verdict.optimal
        (5.0, 2, False)
    """

    max_sensitivity: float
    argmax: Array | None
    efficiency_bound: float
    optimal: bool
    threshold: int
    tolerance: float = TOLERANCE
    proof: str = "numerical"
    exhaustive: bool = True
    scope: str | None = None
    levels: tuple[str, ...] = ()
    _guaranteed: float | None = field(default=None, kw_only=True)  # where it is not exhaustive
    _searched: Any = field(default=None, kw_only=True)  # what a bound could go on from

    @property
    def guaranteed_efficiency(self) -> float | None:
        """A lower bound that holds over the whole region, and rests on no search; or None.

        It is `efficiency_bound` if that is `exhaustive`. Else `certify(..., seconds=)` seeks one.
        """
        return self.efficiency_bound if self.exhaustive else self._guaranteed

    @property
    def singular(self) -> bool:
        return self.argmax is None

    @property
    def proved(self) -> bool:
        return self.proof == "proved"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values."""
        argmax = None if self.argmax is None else self.argmax.tolist()
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        derived = {"singular": self.singular, "guaranteed_efficiency": self.guaranteed_efficiency}
        return {**fields, "argmax": argmax, **derived}

    def tables(self, compared: float = 0.0) -> list[Table]:
        """Give the certificate as a table.

        `compared` is the least efficiency that a comparison with the optimum allows, if one was
        made. The bound from a design's own sensitivity can be far below that.
        """
        if self.argmax is None:
            verdict = (
                "singular: the design cannot estimate all that is asked, so its efficiency is 0"
            )
            return [Table("Certificate", None, [["verdict", verdict]])]
        place = self.argmax[: self.argmax.size - len(self.levels)]
        place = np.where(np.abs(place) < 1e-9 * np.abs(place).max(initial=0), 0, place)
        peak = f"{self.max_sensitivity:.10g}"
        facts = [*self._efficiencies(), ["verdict", self._verdict(compared)]]
        if self.proved:  # only bounds were proved, so where the peak lies is left out
            peak = f"at most {rounded_up(self.max_sensitivity)}"
        else:
            facts.insert(0, ["reached at", ", ".join([listing(place, ".5g"), *self.levels])])
        facts.insert(0, ["max sensitivity", f"{peak} (optimal: {self.threshold})"])
        if self.scope:
            facts.insert(-1, ["scope", self.scope])
        title = "Certificate, proved in ball arithmetic" if self.proved else "Certificate"
        if self.guaranteed_efficiency is None:
            title += ", from a search and not from a bound"
        return [Table(title, None, facts)]

    def _efficiencies(self) -> list[list[str]]:
        figure = rounded_down(self.efficiency_bound)
        if self.exhaustive:
            return [["efficiency", f"at least {figure}, guaranteed"]]
        guarantee = (
            "none" if self._guaranteed is None else f"at least {rounded_down(self._guaranteed)}"
        )
        return [["efficiency", f"{figure} or more, by a search"], ["guaranteed", guarantee]]

    def _verdict(self, compared: float) -> str:
        """The bound is a lower one: it can show a design optimal, but never the opposite."""
        if self.proof == "not proved":
            return "not proved within the budget; the figures are from floating point"
        if self.optimal:
            return f"optimal, to within {self.tolerance:g}"
        if self.efficiency_bound < _FAR <= compared:
            return (
                f"within {shortfall(compared)} of the best approximate design found, though this "
                "bound is too weak to show it"
            )
        if self.efficiency_bound < _FAR:
            return "not shown optimal; this bound is weak, and the efficiency may be far higher"
        is_sure = (self.guaranteed_efficiency or 0) >= _FAR
        figure = self.guaranteed_efficiency if is_sure else self.efficiency_bound
        verdict = f"within {shortfall(figure or 0)} of the best approximate design"
        return verdict if is_sure else f"{verdict}, unless the search missed something"


def quadrature_scope(problem: Problem) -> str | None:
    """Name the rule that stands for a continuous prior; None if no verdict rests on one."""
    if not (isinstance(problem.prior, Prior) and problem.prior.continuous):
        return None
    return f"the quadrature rule of {len(problem.betas):,} values, not the prior itself"


def joined_scopes(*scopes: str | None) -> str | None:
    """Join the limits of a certificate, leaving out those that do not apply."""
    return "; ".join(filter(None, scopes)) or None


class Sensitivity:
    """The sensitivity of a regular design, maximised over each slice across the slope."""

    def __init__(
        self,
        problem: Problem,
        info: BallInformation,
        criterion: Criterion,
        dual: Array | None = None,
    ) -> None:
        if dual is None:
            middle = criterion.sensitivity(info.covariance)
        else:
            middle = criterion.dual_sensitivity(info.covariance, dual)
        if np.count_nonzero(middle) == np.count_nonzero(middle.diagonal()):  # as for D
            half = np.sqrt(middle.diagonal())[:, None] * info.whitener
            form = half.T @ half
        else:
            form = info.whitener.T @ middle @ info.whitener
        size = form.diagonal().max()
        self._problem = problem
        self._offset = math.log(problem.parameters * size) - info.log_scale
        self.slices = Slices(form / size, info.pivot, invariant=info.invariant)

    def log_at(self, angles: Array) -> Array:
        """Its log on the slices x1 = sin(angle). In the angle it is smooth at the poles."""
        t = np.sin(angles)
        quadratic = np.maximum(self.slices.maximum(t, np.cos(angles)), 1e-300)
        return self._problem.log_intensity(t) + self._offset + np.log(quadratic)


def certificate(
    problem: Problem, info: BallInformation | None, criterion: Criterion, dual: Array | None = None
) -> Certificate:
    """Maximise the sensitivity over the region: exactly on each slice, then along the slope."""
    parameters = problem.parameters
    if info is None:
        return Certificate(math.inf, None, 0.0, False, parameters)
    sensitivity = Sensitivity(problem, info, criterion, dual)
    grid = thinned(np.arcsin(problem.grid))
    log_peak, angle = global_maximum(sensitivity.log_at, grid)
    point = sensitivity.slices.maximiser(math.sin(angle), math.cos(angle), problem.k)
    peak = math.exp(log_peak) if log_peak < 709 else math.inf
    bound = min(parameters / peak, 1.0)
    argmax = frozen(problem.from_canonical(point))
    return Certificate(peak, argmax, bound, bound >= 1 - TOLERANCE, parameters)
