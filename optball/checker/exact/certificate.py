"""How far an exact design can be from the best one with as many runs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support.display import (
    Printable,
    Table,
    counted,
    numeric_table,
    rounded_down,
    rounded_up,
    shortfall,
)
from ..._support.errors import InputError
from ..._support.storage import PathLike, require_writable, to_json, write_atomically
from ...criteria import Criterion, D
from ...models.parameters.terms import first_order
from ...problem.design import Design
from ...problem.problem import Problem
from ..ball_information import BallInformation
from ..certificate import TOLERANCE, certificate
from .bound import LevelBound
from .bounding import Bounded, Effort, bound_every_design

_WHY_OPEN = {
    "open": "the bound can be made no sharper",
    "node_limit": "the tree reached its limit of size, which a limit of seconds raises",
    "time_limit": "the time ended",
    "closed": "the tree is closed, so a better design exists",
}


@dataclass(frozen=True, repr=False, eq=False)
class ExactCertificate(Printable):
    """A bound on every design with the same number of runs, anywhere in the region.

    Attributes:
        runs: That number. After `augment` it counts the further runs; the others stay as made.
        criterion: Its name.
        upper_log_det: No such design has a greater log det. None for a criterion other than D.
        efficiency_bound: A lower bound on the efficiency against the best such design.
        optimal: Whether that bound is at least 1 − tolerance.
        bound: "sharp" for D with k + 1 runs, where some design reaches it. Otherwise "general",
            which may lie above every design; or, where that did for D, the sharper "null-vector",
            "signs" or "lead-run". Or "list", on candidates: it closes at the best.
        status: "closed"; "open" if the bound can be made no sharper; "node_limit"; "time_limit".
        nodes: The size of the tree.
        tolerance: 1e-6 unless another was asked for.
        proof: "numerical" for floating point; "proved" if the bounds hold in ball arithmetic;
            "not proved" if such a proof was tried and failed.
        scope: What the bound is limited to, such as the rule that stands for a continuous prior.

    Examples:
        >>> import optball as ob
        >>> ob.exact_design(ob.Problem("logit", [0.1, 1, 0, 0])).exact_certificate.describe()
        'no design of 4 runs is better, to within 1e-6'
    """

    runs: int
    criterion: str
    upper_log_det: float | None
    efficiency_bound: float
    optimal: bool
    bound: str
    status: str
    nodes: int
    tolerance: float = TOLERANCE
    proof: str = "numerical"
    scope: str | None = None
    _further: bool = field(default=False, kw_only=True)
    _document: dict[str, Any] | None = field(default=None, kw_only=True)
    _subject: tuple[Problem, Design] | None = field(default=None, kw_only=True)  # of a proof

    @property
    def proved(self) -> bool:
        """Whether the bounds hold in ball arithmetic."""
        return self.proof == "proved"

    def describe(self) -> str:
        """Give the verdict in plain words, with what it is limited to."""
        return self._verdict() + (f", under {self.scope}" if self.scope else "")

    def _verdict(self) -> str:
        runs = counted(self.runs, "further run" if self._further else "run")
        if self.optimal:
            tolerance = f"{self.tolerance:g}".replace("e-0", "e-")
            return f"no design of {runs} is better, to within {tolerance}"
        if self.efficiency_bound < 0.5:
            return f"another design of {runs} may be far better"
        return f"within {shortfall(self.efficiency_bound)} of the best possible {runs}"

    def scaled(self, factor: float) -> ExactCertificate:
        """The same bound, against a design whose criterion is `factor` times this one's."""
        efficiency = min(self.efficiency_bound * factor, 1.0)
        optimal = efficiency >= 1 - self.tolerance
        return replace(
            self, efficiency_bound=efficiency, optimal=optimal, proof="numerical", _document=None
        )

    def save(self, path: PathLike) -> None:
        """Write the proof as a JSON file, which `verify_proof` checks again."""
        require_writable(path, (".json",))
        if self._document is None:
            raise InputError("there is no proof to save: that needs rigorous=True, and success")
        write_atomically(path, (to_json(self._document) + "\n").encode())

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values."""
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return {**fields, "proved": self.proved, "verdict": self.describe()}

    def subject_fields(self) -> dict[str, Any]:
        """What a proof is about, as plain values."""
        return {
            key: (self._document or {}).get(key) for key in ("model", "beta", "region", "points")
        }

    def subject_tables(self) -> list[Table]:
        """What a proof is about: the model, β, the region and the runs."""
        if self._subject is None:
            return []
        problem, design = self._subject
        runs = problem.design(design.points).columns().items()
        columns = [(*run, places) for run, places in zip(runs, problem.decimals(), strict=True)]
        return [*problem.tables(), numeric_table(f"The {len(design):,} runs", "run", columns)]

    def tables(self) -> list[Table]:
        facts = [["efficiency", f"at least {rounded_down(self.efficiency_bound)}"]]
        if self.upper_log_det is not None:
            facts.insert(0, ["best log det", f"at most {rounded_up(self.upper_log_det)}"])
        facts.append(["bound", f"{self.bound}, from {self.nodes} nodes"])
        if not self.optimal and self.status in _WHY_OPEN:
            facts.append(["gap", _WHY_OPEN[self.status]])
        if self.proof == "not proved":
            facts.append(["note", "not proved; the figures are from floating point"])
        title = "Against every design with as many runs"
        if self.proved:
            title += ", proved in ball arithmetic"
        return [Table(title, None, [*facts, ["verdict", self.describe()]])]


def slack(problem: Problem, tolerance: float) -> float:
    """How far above a design's log φ a bound may end. It keeps even log det within tolerance."""
    return tolerance / (2 * problem.parameters)


def exact_certificate(
    problem: Problem,
    criterion: Criterion,
    free: Design,
    info: BallInformation | None,
    made: Design | None = None,
    tolerance: float = TOLERANCE,
    *,
    effort: Effort,
) -> tuple[ExactCertificate, Bounded]:
    """For the `free` runs beside any already `made`; `info` is that of them all."""
    bound = LevelBound(problem, criterion, round(free.counts.sum()), made)
    value = -math.inf if info is None else info.log_value(criterion)
    levels = np.clip(problem.to_canonical(free.points)[:, 0], -1, 1)
    tree = bound_every_design(bound, levels, value + slack(problem, tolerance), effort)
    upper = tree.upper
    if made is not None and info is not None and tree.status != "closed":
        upper = min(upper, value + _own_tangent(problem, criterion, free, info, bound.total))
    upper = max(upper, value)  # which only rounding can make the greater
    efficiency = math.exp(value - upper)
    log_det = problem.parameters * upper + 2 * problem.ellipsoid.log_volume
    optimal = efficiency >= 1 - tolerance
    verdict = ExactCertificate(
        bound.runs,
        criterion.name,
        log_det if criterion.name == D.name else None,
        efficiency,
        optimal,
        tree.name,
        "closed" if optimal else tree.status,
        tree.nodes,
        tolerance,
        _further=made is not None,
    )
    return verdict, tree


def _own_tangent(
    problem: Problem, criterion: Criterion, free: Design, info: BallInformation, total: float
) -> float:
    """The most that log φ can gain, by concavity at the design's own M.

    Unlike an invariant M₀, this knows in which directions the runs already made are lopsided.
    """
    points = problem.to_canonical(free.points)
    rows = first_order(points)
    rows[:, 1] -= info.pivot
    whitened = rows @ info.whitener.T
    forms = np.vecdot(whitened @ criterion.sensitivity(info.covariance), whitened)
    own = np.exp(problem.log_intensity(points[:, 0]) - info.log_scale) * forms
    peak = certificate(problem, info, criterion).max_sensitivity / problem.parameters
    return math.log1p(max(free.counts @ (peak - own), 0) / total)
