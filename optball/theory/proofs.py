"""Two computer-assisted proofs. Parameters are exact decimals, and every step compares balls."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from flint import arb, arb_mat

from optball_solvers.ball import split
from optball_solvers.ball.analytic import with_pole

from .._support.display import Printable, Table, rounded_down
from .._support.inputs import Array
from ..checker.rigorous.balls import Ball, above, below, interval, precision, variable
from ..checker.rigorous.intensities import branches, intensity
from ..engines.canonical_form import canonical
from ..models import GLM
from ..problem.problem import Problem
from ..solve.exact import exact_design


@dataclass(frozen=True)
class Step:
    statement: str
    holds: bool


@dataclass(frozen=True, repr=False)
class Proof(Printable):
    """A claim, and the steps that together imply it."""

    claim: str
    steps: tuple[Step, ...]

    @property
    def proved(self) -> bool:
        return all(step.holds for step in self.steps)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "proved": self.proved}

    def tables(self) -> list[Table]:
        rows = [["shown" if step.holds else "NOT SHOWN", step.statement] for step in self.steps]
        return [
            Table(self.claim, None, [*rows, ["verdict", "proved" if self.proved else "not proved"]])
        ]


class _Setting:
    """A canonical problem with a smooth intensity, in balls and in floats."""

    def __init__(self, model: str, k: int, beta0: str, beta1: str) -> None:
        self.problem = Problem.canonical(model, k, float(beta0), float(beta1))
        self.model: GLM = self.problem.glm
        self.k, self.beta0, self.beta1 = k, arb(beta0), arb(beta1)
        (self._formula,) = branches(self.model, arb(0, 1e9))
        self.title = f"{model}, k = {k}, beta = ({beta0}, {beta1})"

    def q(self, x: Any) -> Any:
        return self._formula(self.beta0 + self.beta1 * x)

    def everywhere(
        self, holds: Callable[[Any], bool], low: float = -1.0, high: float = 1.0
    ) -> bool:
        """Whether a test of q's Taylor series is certain on all of [low, high], by bisection."""
        try:
            if holds(self.q(variable(interval(low, high), 3))):
                return True
        except (ValueError, ZeroDivisionError):
            pass  # the interval is too wide to tell
        middle = (low + high) / 2
        halves = ((low, middle), (middle, high))
        return high - low > 1e-4 and all(self.everywhere(holds, *half) for half in halves)

    def log_concave(self) -> Step:
        holds = self.everywhere(lambda q: q.log()[2] < 0)
        return Step("log q is concave on [-1, 1], so each two-orbit objective is concave", holds)

    def split_log_det(self, x: Any, y: Any, m: int) -> Any:
        """log det M for regular simplices of m runs at x and of the rest at y."""
        value = 2 * (x - y).log()
        for t, n in ((x, m), (y, self.k + 1 - m)):
            value += n * (self.q(t) * n / (self.k + 1)).log()
            if n > 1:
                value += (n - 1) * ((1 - t * t) / (n - 1)).log()
        return value

    def tangent_bound(self, x: float, y: float, m: int, *, x_fixed: bool = False) -> Ball:
        """The top, over the square, of the tangent plane at (x, y): a bound if it is concave."""
        along_x = self.split_log_det(variable(arb(x), 1), 0 * variable(arb(0), 1) + y, m)
        along_y = self.split_log_det(0 * variable(arb(0), 1) + x, variable(arb(y), 1), m)
        rise_x, rise_y = (abs(f[1]) - f[1] * t for f, t in ((along_x, x), (along_y, y)))
        return along_x[0] + rise_y + (0 if x_fixed else rise_x)

    def log_det(self, points: Array) -> tuple[Ball, bool]:
        """log det M of equally weighted runs, and whether they are certainly in the ball."""
        rows = [[arb(1), *map(arb, point)] for point in points.tolist()]
        masses = [
            intensity(self.model, self.beta0 + self.beta1 * row[1]) / len(rows) for row in rows
        ]
        weighted = [[mass * x for x in row] for mass, row in zip(masses, rows, strict=True)]
        inside = all(sum(x * x for x in row[1:]) <= 1 for row in rows)
        return (arb_mat(weighted).transpose() * arb_mat(rows)).det().log(), inside


def _at_least(ball: Ball) -> str:
    return rounded_down(below(ball)) if ball.is_finite() else "-inf"


def _at_most(ball: Ball) -> str:
    return f"{math.ceil(above(ball) * 1e9) / 1e9:.9f}" if ball.is_finite() else "inf"


def theorem_2a_fails(
    model: str = "cloglog", k: int = 3, beta0: str = "0.26", beta1: str = "0.2"
) -> Proof:
    """The problem meets the conditions of Theorem 2(a), yet no design of its form is optimal.

    That cloglog meets (A1), (A2′), (A3′) and (A5) on the whole line is the paper's own premise.
    """
    with precision(128):
        case = _Setting(model, k, beta0, beta1)
        reduced = canonical(case.problem)
        prescribed = case.tangent_bound(1.0, with_pole(reduced, 1.0).lower, 1, x_fixed=True)
        x = with_pole(reduced, -1.0).upper
        rival = case.split_log_det(arb(x), arb(-1), k)
        no_turn = case.everywhere(lambda q: (1 / q)[3] > 0) or case.everywhere(
            lambda q: (1 / q)[3] < 0
        )
        steps = (
            Step(
                "q' > 0 on [-1, 1], so the mode lies right of the ball",
                case.everywhere(lambda q: q[1] > 0),
            ),
            Step("(1/q)''' has one sign on [-1, 1], so the threshold lies outside it", no_turn),
            case.log_concave(),
            Step(
                f"the pole +1 with any orbit has log det <= {_at_most(prescribed)}",
                prescribed.is_finite(),
            ),
            Step(
                f"the pole -1 with the orbit at {x:.6f} has log det >= {_at_least(rival)}",
                rival > prescribed,
            ),
        )
    return Proof(f"Theorem 2(a) fails for {case.title}", steps)


def jittering_wins(model: str, k: int, beta0: str, beta1: str) -> Proof:
    """A design of k + 1 runs beats every one whose runs lie at two values of the predictor.

    With m runs at x and the rest at y, det M is greatest for regular simplices in orthogonal
    subspaces (docs/mathematics.md). That leaves a concave function of (x, y) for each m.
    """
    with precision(128):
        case = _Setting(model, k, beta0, beta1)
        points = exact_design(case.problem, progress=False).design.points * (1 - 1e-14)
        jittered, inside = case.log_det(points)
        steps = [
            case.log_concave(),
            Step(
                f"{k + 1} jittered runs in the ball have log det >= {_at_least(jittered)}", inside
            ),
        ]
        dimensions = np.arange(float(k))
        for m, (x, y) in enumerate(
            zip(*split.positions(canonical(case.problem), dimensions), strict=True), 1
        ):
            bound = case.tangent_bound(float(x), float(y), m)
            statement = (
                f"two orbits with {m} and {k + 1 - m} runs have log det <= {_at_most(bound)}"
            )
            steps.append(Step(statement, bound < jittered))
    return Proof(
        f"Jittering beats every two-orbit design of k + 1 runs for {case.title}", tuple(steps)
    )
