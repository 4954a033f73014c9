"""What every route returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .._support import limits
from .._support.display import Printable, Table, counted, fixed, numeric_table
from .._support.errors import InputError
from .._support.inputs import Array
from ..checker.ball_information import BallInformation
from ..checker.certificate import Certificate, quadrature_scope
from ..checker.exact.bounding import LEVELS_ONLY, QUICK, Bounded, Effort
from ..checker.exact.certificate import ExactCertificate, exact_certificate
from ..criteria import Criterion
from ..problem.design import Design, Orbits
from ..problem.priors import Prior
from ..problem.problem import Problem
from .canonical_form import discretized
from .efficiency import PendingEfficiency, RelativeEfficiency
from .history import History
from .integration import Integration, integrated
from .search_report import SearchReport

_PRINTED_FACTORS = 30  # printing a larger optimum shows its orbits and builds no points


class _WhenRead:
    """A field that may be given a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, owner: object, value: float | Callable[[], float]) -> None:
        vars(owner)[self._name] = value

    def __get__(self, owner: object, _: type | None = None) -> object:
        if owner is None:
            return self
        if callable(value := vars(owner)[self._name]):
            vars(owner)[self._name] = value()
        return vars(owner)[self._name]


@dataclass(frozen=True, repr=False, eq=False)
class Duals(Printable):
    """The last grid of a CVXPY solve, with the dual values read as the equivalence theorem.

    `sensitivity` comes from the dual solution alone. It is k + 1 where a point has weight and less
    elsewhere. `grid` holds orbit positions, or the candidate points one per row.
    """

    grid: Array
    weights: Array
    sensitivity: Array

    def tables(self) -> list[Table]:
        columns = [("weight", self.weights, 6), ("sensitivity", self.sensitivity, 6)]
        position = [("position", self.grid, 6)] if self.grid.ndim == 1 else []
        return [numeric_table("Dual solution", "point", position + columns)]


@dataclass(frozen=True, repr=False, eq=False)
class Result(Printable):
    """A design, and the checker's judgement of it. Every route returns one.

    Attributes:
        problem: The problem that was solved.
        criterion: The one that it was solved under.
        orbits: The design's orbits; None unless it is made of orbits.
        log_det: Of the information per run, in the user's units. Under a worst case it is the
            least. Under a prior it is the mean; unless `nodes` fixed the quadrature, on values of β
            that the design was not tuned to.
        efficiency: Under `criterion`, relative to the optimal approximate design. Outside the
            paper's problem, that design is only sought when this is first read.
        certificate: The equivalence theorem's verdict.
        method: The route that ran.
        status: "optimal" only if the certificate says so. Otherwise "best_found" after a search,
            which may be the checker's,
            "constructed" for one of the paper's strategies, "restricted" on a given grid,
            "not_certified", or why the route stopped: "iteration_limit", "time_limit",
            "interrupted", "infeasible" or "failed".
        case: For the analytic route, which case of the theorems held.
        binding: The conic solver under CVXPY, or the way to IPOPT: "cyipopt" or "casadi".
        notes: What else the user should know, such as why a route was passed over.
        duals: After CVXPY, its last grid with the dual values.
        search: For an exact design, its structure and how it was found.
        added: After `augment`, the new runs alone; they are also the last rows of `design`.
        least_favourable: For a worst case, the prior under which the optimum is optimal too.
        worst_efficiency: For a relative worst case, the least efficiency against a β's own optimum.

    Examples:
        >>> import optball as ob
        >>> result = ob.optimal_design(ob.Problem("poisson", [0, 2]))
        >>> result.design.points.round(6).tolist(), result.method, result.status
        ([[1.0], [0.0]], 'analytic', 'optimal')
    """

    problem: Problem
    criterion: Criterion
    orbits: Orbits | None
    log_det: float
    efficiency: float
    certificate: Certificate
    method: str
    status: str
    case: str | None = None
    binding: str | None = None
    notes: tuple[str, ...] = ()
    duals: Duals | None = None
    search: SearchReport | None = None
    added: Design | None = None
    least_favourable: Prior | None = None
    worst_efficiency: float | None = None
    _design: Design | None = field(default=None, kw_only=True)
    _information: BallInformation | None = field(default=None, kw_only=True)  # of `_design`
    _quadrature: Prior | None = field(default=None, kw_only=True)  # that the design was found under
    _history: History | None = field(default=None, kw_only=True)
    _has_exact_bound: bool = field(default=False, kw_only=True)
    _bounded: Bounded | None = field(default=None, kw_only=True)  # what a timed search has shown
    _compared: PendingEfficiency | None = field(default=None, kw_only=True)
    # Gives a design's efficiency, if there was no time to find the optimum for that.
    _provisional: Callable[[Design], RelativeEfficiency] | None = field(default=None, kw_only=True)
    _made: Design | None = field(default=None, kw_only=True)

    @property
    def efficiency_range(self) -> tuple[float, float]:
        """The least and the greatest that the efficiency can be, by what is known of the optimum.

        The two are all but equal, unless the search for the approximate optimum fell short.
        """
        return self._relative.low, self._relative.high

    @property
    def _relative(self) -> RelativeEfficiency:
        if self._compared is None:
            return RelativeEfficiency(self.efficiency, self.efficiency, self.efficiency)
        relative = self._compared.relative
        own_bound = min(self.certificate.efficiency_bound, relative.high)
        return relative._replace(low=max(relative.low, own_bound))

    @cached_property
    def design(self) -> Design:
        """The points and weights. An optimum's are built on first use, so orbits cost O(k)."""
        return self.discretize("fewest") if self._design is None else self._design

    @property
    def made(self) -> Design | None:
        """After `augment`, the runs that were already made."""
        return self._made

    @property
    def history(self) -> Any:
        """A pandas table with the `iteration`, `log_value` and `efficiency_bound` along the way.

        Each row is about the best design up to then. `log_value` is the logarithm of its criterion,
        which for D is log det M over the number of parameters. `efficiency_bound` is what the
        equivalence theorem gives, against the candidates if the method has a list of them. An
        iteration of the default exact search is a start. A route with none to show has one row.
        """
        import pandas

        assert self._history is not None
        return pandas.DataFrame(self._history.columns())

    @cached_property
    def exact_certificate(self) -> ExactCertificate | None:
        """What `certify_exact` says, computed when first read; None where it does not apply."""
        if self.search is None or not self._has_exact_bound:
            return None
        free = self.design if self.added is None else self.added
        timed = self._bounded is not None or self.status == "time_limit"
        effort = Effort(LEVELS_ONLY if timed else QUICK, known=self._bounded)
        subject = self.problem, self.criterion, free, self._information, self.made
        return exact_certificate(*subject, effort=effort)[0]

    @cached_property
    def integration(self) -> Integration | None:
        """Under a continuous prior, the values again on a larger sample; computed when read."""
        prior = self._quadrature or self.problem.prior
        if not (isinstance(prior, Prior) and prior.continuous):
            return None
        design = self._design or self.orbits
        assert design is not None
        return integrated(self.problem, prior, design, self.criterion)

    def discretize(self, shape: str = "simplex") -> Design:
        """Return the orbits as weighted points with the same information matrix.

        `shape` is "simplex", "cube" or "cross-polytope" for each full orbit, or "fewest": two
        orbits on at most k + 2 points, which is k + 1 wherever Theorem 1 or Lemma 4 allows it.
        """
        if self.orbits is None or self._design is not None:
            raise InputError("only a design of full orbits can be discretized; this one is points")
        return discretized(self.problem, self.orbits, shape)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values.

        `design` is None past the limit of factors for points.
        """
        parts = {
            "design": self.design if self.problem.k <= limits.FACTORS_WITH_POINTS else None,
            "orbits": self.orbits,
            "certificate": self.certificate,
            "exact_certificate": self.exact_certificate,
            "search": self.search,
            "added": self.added,
        }
        plain = ("log_det", "efficiency", "method", "status", "case", "binding", "worst_efficiency")
        return {
            "least_favourable": self.least_favourable and self.least_favourable.to_dict(),
            "integration": self.integration and self.integration._asdict(),
            **{name: getattr(self, name) for name in plain},
            "efficiency_range": list(self.efficiency_range),
            "criterion": self.criterion.name,
            "coded_factors": self.criterion.coded,
            "notes": list(self.notes),
            **{name: None if part is None else part.to_dict() for name, part in parts.items()},
        }

    def summary(self) -> Table:
        """Return the criterion, the method and the figures, as a table."""
        how = self.case or self.binding
        on_a_rule = self.status == "optimal" and quadrature_scope(self.problem) is not None
        facts = [
            ["criterion", self.criterion.describe()],
            ["method", f"{self.method}, {how}" if how else self.method],
            [
                "status",
                self.status.replace("_", " ") + (" for the prior's quadrature rule" * on_a_rule),
            ],
            ["log det", f"{self.log_det:.10g}"],
            ["efficiency", self._relative.describe()],
            *self.facts_on_beta(),
            *(self.search.facts() if self.search else []),
            *(["note", note] for note in self.notes),
        ]
        kind = "Approximate design"
        if self.search:
            kind = f"Exact design of {counted(self.design.counts.sum(), 'run')}"
        if self.added is not None:
            kind += f", of which {len(self.added):,} are new"
        return Table(kind, None, facts)

    def facts_on_beta(self) -> list[list[str]]:
        """Return what there is to say of a prior or a worst case, as rows of a table."""
        prior = self._quadrature or self.problem.prior
        facts = [["design for", prior.describe()]] if prior else []
        if self.worst_efficiency is not None:
            facts.append(["worst", f"{fixed(self.worst_efficiency, 7)} of that beta's own optimum"])
        return facts + ([["again", self.integration.describe()]] if self.integration else [])

    def tables(self) -> list[Table]:
        tables = [self.summary()]
        if self.orbits is not None and self.search is None:
            tables += self.orbits.tables()
        if self._design is not None or self.problem.k <= _PRINTED_FACTORS:
            tables += self.design.tables(self.problem.decimals(points=self.design.points))
        if self.least_favourable is not None and self.search is None:
            tables.append(self.least_favourable.table("Least favourable prior", self.problem.terms))
        return tables + self.certificate.tables(self.efficiency_range[0])


# Set only now, as dataclass would take them for the fields' defaults.
Result.log_det = _WhenRead("log_det")  # type: ignore[assignment]
Result.efficiency = _WhenRead("efficiency")  # type: ignore[assignment]
