"""What every engine provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from optball_solvers.protocols import Record

from .._support.inputs import Array
from ..checker.certificate import TOLERANCE
from ..checker.exact.bounding import Bounded
from ..checker.information import BallInformation
from ..criteria import Criterion, D
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from .found import Found
from .history import History
from .requests import SearchSettings, WeightSettings
from .result import Result
from .search_report import SearchReport

_ROUNDING = 1e-9
_MOST_LOG = 700

# The lattice points that runs may move to, from where they are and from where they belong.
Neighbours = Callable[[Array, Array], Array]


class ExactOutcome(NamedTuple):
    """The new runs of an exact design, a row for each, before the checker has seen them.

    Attributes:
        judge: The engine to check them, if that is not the one that was asked.
        yardstick: Gives a design's efficiency, if there was no time to find the optimum for that.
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
    yardstick: Callable[[Design], float] | None = None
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

    @abstractmethod
    def reference(self) -> Found:
        """The approximate optimum, which efficiencies refer to."""

    @abstractmethod
    def approximate(self, settings: WeightSettings) -> Found:
        """The approximate optimum by the method that is asked for, checked."""

    @abstractmethod
    def exact(
        self, runs: int, method: str, settings: SearchSettings, made: Design | None
    ) -> ExactOutcome:
        """So many runs, to go with any that are already `made`."""

    @abstractmethod
    def judge(
        self, design: Design | Orbits, tolerance: float = TOLERANCE, *, quick: bool = False
    ) -> Found:
        """Any design, as the checker sees it. If `quick`, it may search where it could bound."""

    @abstractmethod
    def log_value(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        """The design's objective; −∞ if it is singular. Its information may be `known` already."""

    @abstractmethod
    def load_solvers(self) -> None:
        """Import CVXPY and Pyomo now, so that it is no part of a route's time."""

    def information(self, design: Design) -> BallInformation | None:
        """The design's factored information, if that is dear enough to be worth keeping."""
        return None

    def sensitivity(self, design: Design) -> Callable[[Array], Array] | None:
        """The design's sensitivity at coded points, if rounding and plots need it in that form."""
        return None

    def on_lattice(
        self, runs: Design, rounded: Array, others: Design | None, neighbours: Neighbours
    ) -> Array:
        """Points for the runs that are at least as good as those `rounded` one by one."""
        return rounded

    def for_comparison(self) -> Engine:
        """The engine whose problem all the routes can take."""
        return self

    @property
    def knows_the_optimum(self) -> bool:
        """Whether `reference` is quick."""
        return True

    def efficiency(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        """0 for a singular design."""
        return self.relative(self.log_value(design, known))

    def relative(self, log_value: float) -> float:
        """An efficiency. The optimum is known to its certificate's accuracy, so 1 is the most."""
        if log_value == -math.inf:
            return 0.0
        best = self.reference()
        excess = log_value - best.log_value
        return 1.0 if 0 < excess <= best.gap + _ROUNDING else math.exp(min(excess, _MOST_LOG))

    def optimum(self) -> Result:
        """The reference as a result, which has its points."""
        return self.result(self.reference())

    def result(self, found: Found, **fields: Any) -> Result:
        """For a design that the checker has seen. `fields` take the place of what it found."""
        design = found.design
        own: dict[str, Any] = {
            "orbits": design if isinstance(design, Orbits) else None,
            "log_det": found.log_det,
            "efficiency": partial(self.relative, found.log_value),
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
        """What turns an objective into the user's units: for D, into log det M over p."""
        if self.criterion.name != D.name or found.worst_efficiency or found.log_det == -math.inf:
            return 0.0
        return found.log_det / self.problem.parameters - found.log_value

    def _upper(self) -> float:
        """What the certificate of the reference says that no design exceeds."""
        best = self.reference()
        return best.log_value - math.log(best.certificate.efficiency_bound)
