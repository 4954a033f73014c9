"""Lemmas 1 to 4, their remarks and their proofs, as claims."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from optball_solvers.ball import polytopes, support

from ..engines.canonical_form import marginal
from ..problem.design import Orbits
from ..problem.problem import Problem
from . import printed
from .claims import Claim, Evidence, independent_orbits, is_optimal, over, plain_information
from .theorems import SYMMETRIC, UNIMODAL

_NEAR: dict[str, Any] = {"beta0": (-1, 1), "beta1": (1.05, 5)}  # the mode lies inside the ball


def _inner(
    test: Callable[[Problem, float, float, float], bool],
) -> Callable[[Problem], bool | None]:
    """A test of (x, y, α), for the problems whose optimum has two inner orbits."""

    def predicate(problem: Problem) -> bool | None:
        x, y, alpha = independent_orbits(problem)
        return bool(test(problem, x, y, alpha)) if max(x, -y) < 0.999 else None

    return predicate


def _lemma_1(problem: Problem, *optimum: float) -> bool:
    solutions = printed.lemma_1_solutions(problem)
    return bool(solutions) and all(
        np.abs(printed.system(problem, *one)).max() < 1e-7 and np.allclose(one, optimum, 0, 1e-6)
        for one in solutions
    )


def _alpha_at_the_ends(problem: Problem) -> bool:
    k, c, beta1 = problem.k, -problem.beta0, problem.beta1
    limit = np.sign(c) * (k - 1) / (2 * (k + 1))
    ends = [printed.lemma_1_alpha(k, c, beta1, sign * (abs(c) - beta1)) for sign in (1, -1)]
    return np.allclose(ends, [-limit, limit], 0, 1e-9)


def _remark_2(problem: Problem) -> bool | None:
    r = printed.remark_2_solutions(problem)[0]
    positions = (np.array([r, -r]) - problem.beta0) / problem.beta1
    return is_optimal(problem, Orbits(positions)) if np.abs(positions).max() < 1 else None


def _remark_3(problem: Problem, x: float, y: float, _: float) -> bool:
    return 0 < problem.beta1 * (x - y) / 2 < problem.beta1 - abs(problem.beta0)


def _lemma_2(problem: Problem) -> bool:
    c, beta1 = -problem.beta0, problem.beta1
    r = np.linspace(0, abs(c) + beta1, 400)[1:-1] + 1e-7
    rising = (np.diff(printed.lemma_1_right_side(problem.k, c, beta1, r)) > 0).all()
    return bool(rising) and len(printed.lemma_1_solutions(problem)) == 1


def _full_orbits(problem: Problem, x: float, y: float, alpha: float) -> bool:
    orbits = Orbits([x, y], [0.5 - alpha, 0.5 + alpha])
    expected = printed.orbit_information(problem, orbits)
    shapes = (polytopes.simplex, polytopes.cube, polytopes.cross_polytope)
    designs = [support.full_orbits(problem.k, marginal(orbits), s) for s in shapes]
    return all(np.allclose(plain_information(problem, *one), expected, 0, 1e-12) for one in designs)


def _lemma_3(problem: Problem, x: float, y: float, alpha: float) -> bool:
    k, orbits = problem.k, Orbits([x, y], [0.5 - alpha, 0.5 + alpha])
    for m in range(2, k):
        weights = np.repeat(orbits.weights / [m, k + 1 - m], [m, k + 1 - m])
        actual = plain_information(problem, support.split_simplices(k, x, y, m), weights)
        if not np.allclose(actual, printed.orbit_information(problem, orbits, m), 0, 1e-12):
            return False
    return True


def _lemma_4(problem: Problem) -> bool:
    """Move β0 to where α is 1/2 − m/(k + 1); the matrices must agree there, and not beside."""
    k, beta1 = problem.k, problem.beta1
    m = 2 + int(abs(problem.beta0) * 1e4) % (k - 2)

    def optimum(beta0: float) -> tuple[Problem, Orbits]:
        moved = Problem.canonical(problem.model, k, beta0, beta1)
        x, y, alpha = independent_orbits(moved)
        return moved, Orbits([x, y], [0.5 - alpha, 0.5 + alpha])

    def mismatch(beta0: float) -> float:
        full, split = (printed.orbit_information(*optimum(beta0), runs) for runs in (None, m))
        return np.abs(full - split).max() / full[-1, -1]

    at = brentq(lambda b: optimum(b)[1].weights[0] - m / (k + 1), -beta1 - 1, beta1 + 1, xtol=1e-9)
    return bool(mismatch(at) < 1e-6 < 1e-3 < min(mismatch(at - 0.05), mismatch(at + 0.05)))


def _alpha_range(problem: Problem, x: float, y: float, alpha: float) -> bool:
    return abs(alpha) < 0.5 - 1 / (problem.k + 1)


def _lemma_4_proof(_: int) -> Evidence:
    """Its second expression for the transverse entry has 1/2 − α where 1/2 + α belongs."""
    problem = Problem.canonical("logit", 3, 0.1, 1)
    k, (x, y, alpha) = problem.k, independent_orbits(problem)
    w1, w2 = 0.5 - alpha, 0.5 + alpha
    entry = printed.orbit_information(problem, Orbits([x, y], [w1, w2]))[-1, -1]
    rest = (
        np.exp(problem.log_intensity(y))
        * (1 - y**2)
        * ((k * w1 - w2) / (k * w2 - w1) + 1)
        / (k - 1)
    )
    found = f"{w1 * rest:.6f} against {entry:.6f}; with 1/2 + alpha it is {w2 * rest:.6f}"
    return Evidence(bool(abs(w1 * rest - entry) < 1e-8), found)


def _simplex_matrix(_: int) -> Evidence:
    errors = []
    for m in range(1, 13):
        columns = printed.simplex_matrix(m)
        errors.append(np.abs(columns.T @ columns - ((m + 1) * np.eye(m + 1) - 1) / m).max())
    return Evidence(max(errors) < 1e-12, f"inner products within {max(errors):.0e} for m up to 12")


def _support_matrix(_: int) -> Evidence:
    x, y, _alpha = independent_orbits(Problem.canonical("logit", 3, 0, 1))
    length = np.linalg.norm(printed.support_matrix(3, x, y, 2), axis=0).max()
    return Evidence(
        bool(length <= 1 + 1e-12), f"length {length:.6f}: each simplex lacks its orbit's radius"
    )


def _fraction(_: int) -> Evidence:
    points = np.array([[-1, -1, 1], [-1, 1, -1], [1, -1, -1], [1, 1, 1]])
    largest = np.abs(points[:2, 1:] @ points[2:, 1:].T).max()
    return Evidence(bool(largest == 0), f"the largest inner product is {largest}")


CLAIMS = [
    Claim(
        "lemma-1", "one equation gives x, y and alpha", over(_inner(_lemma_1), SYMMETRIC, **_NEAR)
    ),
    Claim(
        "lemma-1-centred",
        "the same for beta0 at the mode",
        over(_inner(_lemma_1), SYMMETRIC, 15, beta0=0, beta1=(0.5, 5)),
    ),
    Claim(
        "lemma-1-proof",
        "at the ends, |alpha| = (k-1)/(2(k+1))",
        over(_alpha_at_the_ends, SYMMETRIC, **_NEAR),
    ),
    Claim(
        "remark-2",
        "for k = 1: lambda'/lambda = -1/r",
        over(_remark_2, SYMMETRIC, k=1, beta1=(2, 8)),
    ),
    Claim(
        "remark-3",
        "inner orbits have 0 < r < beta1 - |c|",
        over(_inner(_remark_3), SYMMETRIC, **_NEAR),
    ),
    Claim(
        "lemma-2", "the right side rises, so r is unique", over(_lemma_2, SYMMETRIC, 100, **_NEAR)
    ),
    Claim("lemma-2-centred", "the same for beta0 at the mode", over(_lemma_2, SYMMETRIC, beta0=0)),
    Claim(
        "remark-4",
        "for k = 1, r is unique",
        over(lambda p: len(printed.remark_2_solutions(p)) == 1, SYMMETRIC, 6, k=1),
    ),
    Claim(
        "orbit-information",
        "the block form of M for full orbits",
        over(_inner(_full_orbits), UNIMODAL, 15, **_NEAR),
    ),
    Claim(
        "lemma-3",
        "the block form of M for split orbits",
        over(_inner(_lemma_3), UNIMODAL, 15, k=(3, 4, 7), **_NEAR),
    ),
    Claim(
        "lemma-4",
        "they agree iff alpha = 1/2 - m/(k+1)",
        over(_lemma_4, UNIMODAL, 6, k=(3, 4, 7), **_NEAR),
    ),
    Claim(
        "lemma-4-range",
        "inner orbits have |alpha| < 1/2 - 1/(k+1)",
        over(_inner(_alpha_range), UNIMODAL, **_NEAR),
    ),
    Claim(
        "lemma-4-proof",
        "its second form of the transverse entry",
        _lemma_4_proof,
        known_discrepancy=True,
    ),
    Claim("simplex-matrix", "S_m is a regular simplex on the sphere", _simplex_matrix),
    Claim(
        "support-matrix",
        "the block matrix holds the support points",
        _support_matrix,
        known_discrepancy=True,
    ),
    Claim("fractional-factorial", "its two halves span orthogonal spaces", _fraction),
]
