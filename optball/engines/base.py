"""What every engine provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from optball_solvers.exact.lattice import Neighbours
from optball_solvers.protocols import Record

from .._support.inputs import Array
from ..checker.ball_information import BallInformation
from ..checker.certificate import TOLERANCE
from ..checker.exact.bounding import Bounded
from ..criteria import Criterion
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from .efficiency import SINGULAR_DESIGN, PendingEfficiency, RelativeEfficiency
from .found import Found
from .history import History
from .requests import SearchSettings, WeightSettings
from .result import Result
from .search_report import SearchReport

_ROUNDING = 1e-9  # Values of the log criterion that are this close count as equal.


class ExactOutcome(NamedTuple):
    """The new runs of an exact design, a row for each, before the checker has seen them.

    Attributes:
        judge: The engine to check them, if that is not the one that was asked.
        provisional: Gives a design's efficiency, if there was no time to find the optimum.
        bounded: The bound on every design, if the search has had time for one.
    """

    runs: Design
    report: SearchReport
    method: str
    status: str
    binding: str | None = None
    notes: tuple[str, ...] = ()
    history: tuple[Record, ...] = ()
    judge: Engine | None = None
    provisional: Callable[[Design], RelativeEfficiency] | None = None
    bounded: Bounded | None = None


class Engine(ABC):
    """Solves and judges one problem under one criterion, and keeps what it has found.

    Attributes:
        compared_approximate: The methods that `compare` runs for the approximate optimum.
        compared_exact: Those for an exact design.
    """

    compared_approximate: tuple[str, ...]
    compared_exact: tuple[str, ...]

    def __init__(self, problem: Problem, criterion: Criterion) -> None:
        self.problem, self.criterion = problem, criterion
        self._better_than_reference: Found | None = None

    @abstractmethod
    def reference(self) -> Found:
        """Return the approximate optimum as the engine's default route finds it.

        It may fall short, and its certificate then says by how much at most.
        """

    @abstractmethod
    def approximate(self, settings: WeightSettings) -> Found:
        """Return the approximate optimum by the method that is asked for, checked."""

    @abstractmethod
    def exact(
        self, runs: int, method: str, settings: SearchSettings, made: Design | None
    ) -> ExactOutcome:
        """Return so many runs, to go with any that are already `made`."""

    @abstractmethod
    def judge(
        self, design: Design | Orbits, tolerance: float = TOLERANCE, *, quick: bool = False
    ) -> Found:
        """Return any design as the checker sees it.

        If `quick`, that may search where it could bound.
        """

    @abstractmethod
    def log_value(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        """Return the design's objective; −∞ if it is singular.

        Its information may be `known` already.
        """

    @abstractmethod
    def load_solvers(self) -> None:
        """Import CVXPY and Pyomo now, so that it is no part of a route's time."""

    def information(self, design: Design) -> BallInformation | None:
        """Return the design's factored information, if that is dear enough to be worth keeping."""
        return None

    def sensitivity(self, design: Design) -> Callable[[Array], Array] | None:
        """Return the design's sensitivity at coded points, if rounding and plots need it in that
        form.
        """
        return None

    def on_lattice(
        self, runs: Design, rounded: Array, others: Design | None, neighbours: Neighbours
    ) -> Array:
        """Return points for the runs that are at least as good as those `rounded` one by one."""
        return rounded

    def for_comparison(self) -> Engine:
        """Return the engine whose problem all the routes can take."""
        return self

    @property
    def knows_the_optimum(self) -> bool:
        """Whether `reference` is quick."""
        return True

    @property
    def optimum_is_cheap(self) -> bool:
        """Whether `reference` takes no longer than a search for an exact design does."""
        return self.knows_the_optimum

    def best_known(self) -> Found:
        """Return the design that efficiencies refer to: the reference, unless one has beaten it."""
        return self._better_than_reference or self.reference()

    def improved_from(self, design: Design | Orbits) -> Found:
        """Return a design that is at least as good as this one, which has beaten the reference."""
        return self.judge(design, quick=True)

    def for_design(self, design: Design | Orbits) -> Engine:
        """Return the engine that judges this design: another, if its blocks have other sizes."""
        return self

    def efficiency(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        """Return the design's efficiency, which is 0 if it is singular."""
        return self.compared(design, self.log_value(design, known)).value

    def compared(self, design: Design | Orbits, log_value: float) -> RelativeEfficiency:
        """Compare a design whose objective is `log_value` with the approximate optimum.

        No design of the region beats the true optimum. So one that beats the best known design has
        shown that this was not optimal, and the search for the optimum goes on from it. Only runs
        that were made outside the region can have an efficiency above 1.
        """
        if (other := self.for_design(design)) is not self:
            return other.compared(design, other.log_value(design))
        if math.isnan(log_value):  # Its check did not finish, so it has not been valued yet.
            log_value = self.log_value(design)
        if log_value == -math.inf:
            return SINGULAR_DESIGN
        best, contradicts = self.best_known(), False
        if log_value > best.log_value and self._is_in_the_region(design):
            contradicts = log_value > best.log_value + best.gap + TOLERANCE
            if log_value > best.log_value + min(best.gap, TOLERANCE) + _ROUNDING:
                best = self._better_than_reference = self.improved_from(design)
            best = replace(best, log_value=max(best.log_value, log_value))
        bound = best.certificate.efficiency_bound
        relative = RelativeEfficiency.against(log_value, best.log_value, bound)
        return relative._replace(beat_the_optimum=contradicts)

    def _is_in_the_region(self, design: Design | Orbits) -> bool:
        if isinstance(design, Orbits):
            return True
        blocks, labels = self.problem.blocks, design.blocks
        if blocks and labels is not None and not blocks.has_these_sizes(labels, design.weights):
            return False
        return not self.problem.region.outside(design.points[:, : self.problem.k]).size

    def optimum(self) -> Result:
        """Return the best known approximate design as a result, which has its points."""
        return self.result(self.best_known())

    def result(self, found: Found, **fields: Any) -> Result:
        """Return the result for a design that the checker has seen.

        `fields` take the place of what it found.
        """
        design = found.design
        compared = fields.pop(
            "_compared", PendingEfficiency(self.compared, design, found.log_value)
        )
        own: dict[str, Any] = {
            "orbits": design if isinstance(design, Orbits) else None,
            "log_det": found.log_det,
            "efficiency": compared.value,
            "_compared": compared,
            "status": "optimal" if found.certificate.optimal else found.status,
            "_design": design if isinstance(design, Design) else None,
            "_information": found.information if isinstance(design, Design) else None,
            "_quadrature": found.quadrature,
            "_history": History(found.history, found.log_value, self._shift(found), self._upper),
        }
        how = (
            "method",
            "case",
            "binding",
            "notes",
            "duals",
            "least_favourable",
            "worst_efficiency",
        )
        own |= {name: getattr(found, name) for name in ("certificate", *how)}
        return Result(self.problem, self.criterion, **(own | fields))

    def _shift(self, found: Found) -> float:
        """Return what turns an objective into the user's units: for D, into log det M over p."""
        if (
            not self.criterion.is_determinant
            or found.worst_efficiency
            or found.log_det == -math.inf
        ):
            return 0.0
        return found.log_det / self.problem.parameters - found.log_value

    def _upper(self) -> float:
        """Return what the certificate of the reference says that no design exceeds."""
        best = self.best_known()
        return best.log_value - math.log(best.certificate.efficiency_bound)
