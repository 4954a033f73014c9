"""What a claim is, and the independent routes that claims are tested against."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support.errors import SolverError
from .._support.inputs import Array
from ..checker.ball_information import information
from ..engines.result import Result
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from ..solve.optimal import optimal_design
from .conjectures import Predicate, conjecture


class Evidence(NamedTuple):
    holds: bool
    computed: str


class Claim(NamedTuple):
    """`check` takes a seed. A `known_discrepancy` is expected not to hold.

    `standing` is "paper" for a claim of the preprint. One of optball's own is a "proof" if the docs
    prove it, and "evidence" if it is a conjecture. Either way, `check` only tries it on some cases.
    """

    name: str
    printed: str
    check: Callable[[int], Evidence]
    known_discrepancy: bool = False
    standing: str = "paper"


def over(
    predicate: Predicate, models: Any, cases: int = 30, **ranges: Any
) -> Callable[[int], Evidence]:
    """A check that tries the predicate on a seeded range of problems."""

    def check(seed: int) -> Evidence:
        finding = conjecture(predicate, models, cases=cases, seed=seed, **ranges)
        if finding.counterexample is None and not finding.held:
            raise SolverError(finding.describe())
        return Evidence(finding.holds, finding.describe())

    return check


def independent(problem: Problem, method: str = "ipopt") -> Result:
    """The certified optimum by a route that uses none of the paper's theorems."""
    result = optimal_design(problem, method=method)
    if not result.certificate.optimal:
        raise SolverError(f"{method} gave no certified optimum to compare with")
    return result


def independent_orbits(problem: Problem) -> tuple[float, float, float]:
    """x, y and α of that optimum."""
    orbits = independent(problem).orbits
    assert orbits is not None
    return orbits.positions[0], orbits.positions[-1], 0.5 - orbits.weights[0]


def is_optimal(problem: Problem, design: Design | Orbits) -> bool:
    """Whether the design's log det is that of the independent optimum, to 1e-9 per parameter."""
    info, best = information(problem, design), independent(problem).log_det
    return info is not None and abs(info.log_det(problem) - best) < 1e-9 * (problem.k + 1)


def plain_information(problem: Problem, points: Array, weights: Any) -> Array:
    """Σ w·λ·f·fᵀ, by the definition."""
    rows = np.column_stack([np.ones(len(points)), points])
    return rows.T @ (rows * (weights * np.exp(problem.glm.log(rows @ problem.beta)))[:, None])
