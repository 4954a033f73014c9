"""Theorems 1 and 2 and the statements around them, as claims."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import root

from optball_solvers.ball.polytopes import simplex

from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from ..regions.ellipsoid import Ellipsoid
from ..solve.judging import certify
from ..solve.optimal import optimal_design
from . import printed
from .claims import Claim, Evidence, independent, independent_orbits, is_optimal, over
from .conjectures import label
from .shape import conditions

MONOTONE = (
    "poisson", "negative-binomial:0.5", "type1-censoring:2", "uniform-censoring:2",
    "exponential-censoring:2",
)  # fmt: skip
SYMMETRIC = ("logit", "probit")
UNIMODAL = (*SYMMETRIC, "cloglog", "loglog")


def _meet(models: tuple[str, ...], names: tuple[str, ...], _: int) -> Evidence:
    reports = [conditions(model) for model in models]
    failed = [
        f"{one.model} fails {name}" for one in reports for name in names if not one[name].holds
    ]
    return Evidence(not failed, "; ".join(failed) or f"held for {len(models)} models on [-6, 6]")


def _simplex_is_optimal(problem: Problem) -> bool:
    flat = Problem.canonical(problem.glm, problem.k, problem.beta0, 0)
    turn = np.linalg.qr(np.random.default_rng(problem.k).normal(size=(problem.k, problem.k))).Q
    return is_optimal(flat, Design(simplex(problem.k) @ turn))


def _pole_is_optimal(pole: int, problem: Problem) -> bool:
    return is_optimal(problem, printed.pole_design(problem, pole))


def _in_case(case: str, pole: int, problem: Problem) -> bool | None:
    return _pole_is_optimal(pole, problem) if printed.theorem_2_case(problem) == case else None


def _counterexample(model: str, pole: int, premise: Callable[[Problem], bool], _: int) -> Evidence:
    """The ball lies between the threshold and the mode."""
    problem = Problem.canonical(model, 3, 0.26 * pole, 0.2)
    if not premise(problem):
        return Evidence(True, f"{label(problem)} does not meet the premise")
    design, (x, y, _alpha) = printed.pole_design(problem, pole), independent_orbits(problem)
    peak = certify(problem, design).max_sensitivity
    found = f"{label(problem)}: sensitivity {peak:.6f} > 4; the optimum is at {x:.6f}, {y:.6f}"
    return Evidence(is_optimal(problem, design), found)


def _locally_monotone(problem: Problem) -> bool:
    report = conditions(problem)
    return all(report[name].holds for name in ("A1", "A2", "A3", "A4"))


def _two_orbits(problem: Problem) -> bool:
    return len(independent(problem, "cvxpy").orbits or ()) == 2


def _case_c0(problem: Problem) -> bool | None:
    """Solve the printed system from a neutral start; an inner solution must be the optimum."""
    if printed.theorem_2_case(problem) != "c":
        return None
    x, y, alpha = independent_orbits(problem)
    if max(x, -y) < 0.999 and np.abs(printed.system(problem, x, y, alpha)).max() > 1e-6:
        return False
    middle, half = (
        (problem.glm.landmark - problem.beta0) / problem.beta1,
        0.5 / (1 + problem.beta1),
    )
    found = _solve_system(problem, [middle + half, middle - half, 0])
    if found is None or max(found[0], -found[1]) >= 1:
        return None
    return is_optimal(problem, Orbits(found[:2], [0.5 - found[2], 0.5 + found[2]]))


def _case_c_pole(pole: int, problem: Problem) -> bool | None:
    """A solution of the system with an orbit beyond this pole."""
    if printed.theorem_2_case(problem) != "c":
        return None
    orbit, alpha = printed.pole_solutions(problem, pole)[0], pole * (0.5 - 1 / (problem.k + 1))
    found = _solve_system(problem, [*sorted([1.05 * pole, orbit], reverse=True), alpha])
    if found is None or max(pole * found[0], pole * found[1]) < 1 or min(map(abs, found[:2])) >= 1:
        return None
    return _pole_is_optimal(pole, problem)


def _solve_system(problem: Problem, start: list[float]) -> list[float] | None:
    with np.errstate(all="ignore"):
        solution = root(lambda z: printed.system(problem, *z), start, tol=1e-12)
    x, y, alpha = solution.x
    solved = np.abs(solution.fun).max() < 1e-9 and x > y and abs(alpha) < 0.5
    return [x, y, alpha] if solved else None


def _remark_1(problem: Problem) -> bool:
    x, y, alpha = independent_orbits(problem)
    inner = max(x, -y) < 0.999
    equations = [
        printed.log_slope(problem, x) + 2 / (x - y),
        printed.log_slope(problem, y) - 2 / (x - y),
    ]
    return bool(abs(alpha) < 1e-7 and (not inner or np.abs(equations).max() < 1e-6))


def _on_ellipsoids(problem: Problem) -> bool:
    """The optimum, mapped to a random ellipsoid, is optimal there."""
    k, rng = problem.k, np.random.default_rng(problem.k)
    turn, axes, center = (
        np.linalg.qr(rng.normal(size=(k, k))).Q,
        rng.uniform(0.1, 9, k),
        rng.normal(size=k),
    )
    slopes, design = turn @ (problem.beta[1:] / axes), independent(problem).design
    region = Ellipsoid(center, axes, rotation=turn)
    mapped = Problem(problem.glm, [problem.beta0 - slopes @ center, *slopes], region=region)
    return certify(mapped, Design(center + (design.points * axes) @ turn.T, design.weights)).optimal


def _analytic_solver(problem: Problem) -> bool:
    orbits = optimal_design(problem, method="analytic").orbits
    return orbits is not None and is_optimal(problem, orbits)


_FIVE = ("A1", "A2'", "A3'", "A4", "A5")
_NEAR = {"beta0": (-1.5, 1.5), "beta1": (0.5, 4)}

CLAIMS = [
    Claim(
        "monotone-conditions",
        "Poisson, negative binomial, censored hazards meet (A1)-(A4)",
        partial(_meet, MONOTONE, ("A1", "A2", "A3", "A4")),
    ),
    Claim(
        "unimodal-conditions",
        "logit, probit and cloglog meet all five conditions",
        partial(_meet, UNIMODAL[:3], _FIVE),
    ),
    Claim(
        "symmetric-links",
        "logit and probit are symmetric",
        partial(_meet, SYMMETRIC, ("symmetry",)),
    ),
    Claim(
        "zero-slope",
        "for beta1 = 0 any regular simplex is optimal",
        over(_simplex_is_optimal, UNIMODAL, 10),
    ),
    Claim(
        "theorem-1",
        "the pole +1 and one orbit are optimal",
        over(partial(_pole_is_optimal, 1), MONOTONE),
    ),
    Claim(
        "theorem-1-k1",
        "for k = 1: +1, and the solution or else -1",
        over(partial(_pole_is_optimal, 1), MONOTONE, k=1),
    ),
    Claim(
        "theorem-1-unique",
        "under (A4) its equation has one solution",
        over(lambda p: len(printed.pole_solutions(p, 1)) == 1, MONOTONE, k=(1, 2, 3, 6)),
    ),
    Claim(
        "theorem-1-local",
        "its conditions are needed on the ball only",
        partial(_counterexample, "cloglog", 1, _locally_monotone),
        known_discrepancy=True,
    ),
    Claim(
        "theorem-2", "the optimum has exactly two orbits", over(_two_orbits, UNIMODAL, 20, **_NEAR)
    ),
    Claim(
        "theorem-2a",
        "mode right of the ball, threshold outside: pole at +1",
        partial(_counterexample, "cloglog", 1, lambda p: printed.theorem_2_case(p) == "a"),
        known_discrepancy=True,
    ),
    Claim(
        "theorem-2a-symmetric",
        "the same, where mode and threshold coincide",
        over(partial(_in_case, "a", 1), SYMMETRIC, 80),
    ),
    Claim(
        "theorem-2b",
        "mode left of the ball, threshold outside: pole at -1",
        partial(_counterexample, "loglog", -1, lambda p: printed.theorem_2_case(p) == "b"),
        known_discrepancy=True,
    ),
    Claim(
        "theorem-2b-symmetric",
        "the same, where mode and threshold coincide",
        over(partial(_in_case, "b", -1), SYMMETRIC, 80),
    ),
    Claim(
        "theorem-2c0",
        "an inner solution of the system is optimal",
        over(_case_c0, UNIMODAL, 60, **_NEAR),
    ),
    Claim(
        "theorem-2c1",
        "a solution with x >= 1 gives the pole +1",
        over(partial(_case_c_pole, 1), UNIMODAL, 200, **_NEAR),
    ),
    Claim(
        "theorem-2c2",
        "a solution with y <= -1 gives the pole -1",
        over(partial(_case_c_pole, -1), UNIMODAL, 200, **_NEAR),
    ),
    Claim(
        "remark-1",
        "for k = 1: equal weights, and two equations",
        over(_remark_1, UNIMODAL, k=1, beta1=(1, 8)),
    ),
    Claim(
        "ellipsoids", "the designs carry over to any ellipsoid", over(_on_ellipsoids, UNIMODAL, 10)
    ),
    Claim(
        "analytic-solver",
        "optball's own solution of the theorems is optimal",
        over(_analytic_solver, UNIMODAL + MONOTONE, 60, k=(1, 2, 3, 6)),
        standing="evidence",
    ),
]
