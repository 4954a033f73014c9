"""Checking a proof that no design with so many runs has a log det above a claimed one.

Nothing is optimised here, and no number in the proof is trusted. In canonical form, let
P(t) = a·(t − m)² + c + 1 − t² with a, c > 0, leaving out 1 − t² if k = 1, and p = k + 1. Any N runs
at levels tᵢ with log(q(tᵢ)·P(tᵢ)) ≤ sᵢ have (docs/bounds.md)

    log det M ≤ Σ sᵢ − log(a·c) − p·log p               if N = p,
    log det M ≤ p·log(Σ exp(sᵢ)/(p·N)) − log(a·c)       for any N.

A leaf gives a, m and c, conditions on the levels, and a ceiling s for each group of runs that the
conditions leave. The proof holds if the leaves cover all designs, every ceiling is true, every
leaf's bound is below the claim, and the design's own log det gives the claimed efficiency.

In place of such leaves a proof may have a tree of lifted runs, which `lifted` checks.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, arb_mat

from ...problem.design import Design
from ...problem.problem import Problem
from ..exact.branches import Branch, cover, groups
from .balls import Ball, precision
from .enclosed_information import Enclosure, enclose
from .intensities import bits_for, require_built_in
from .lifted import LiftedProof, lifted_flaw
from .taylor import product_bound

_MOST_INTERVALS = 100_000  # for one ceiling


class ProofLeaf(NamedTuple):
    path: Sequence[Branch]
    a: float
    m: float
    c: float
    ceilings: Sequence[float]


class ExactProof(NamedTuple):
    """`design` has a row for each run. The last two numbers are what is claimed."""

    problem: Problem
    design: Design
    tree: list[ProofLeaf] | LiftedProof
    upper_log_det: float
    efficiency_bound: float


def flaw(proof: ExactProof) -> str | None:
    """Why the proof does not hold; None if it does."""
    problem, runs = proof.problem, len(proof.design)
    require_built_in(problem.glm)
    if problem.region.outside(proof.design.points).size:
        return "a run lies outside the region"
    with precision(bits_for(abs(problem.beta0) + problem.beta1)):
        canonical = enclose(problem, proof.design)
        upper = proof.upper_log_det - _log_squared_volume(problem)
        own = canonical.matrix.det().log()
        if not ((own - upper) / problem.parameters).exp() >= proof.efficiency_bound:
            return "the design does not have the claimed efficiency"
        if isinstance(proof.tree, LiftedProof):
            return lifted_flaw(problem, canonical, runs, proof.tree, upper)
        return _leaves_flaw(problem, canonical, runs, proof.tree, upper)


def _leaves_flaw(
    problem: Problem, canonical: Enclosure, runs: int, leaves: Sequence[ProofLeaf], upper: Ball
) -> str | None:
    if not all(1 <= one.run <= runs for leaf in leaves for one in leaf.path):
        return "a condition is on a run that does not exist"
    if not cover([leaf.path for leaf in leaves]):
        return "the leaves do not cover every design"
    for number, leaf in enumerate(leaves, 1):
        if reason := _leaf_flaw(problem, canonical, runs, leaf, upper):
            return f"leaf {number}: {reason}"
    return None


def _log_squared_volume(problem: Problem) -> Ball:
    """What log det M gains from canonical form to the user's units."""
    region = problem.ellipsoid
    turn = arb(1) if region.rotation is None else arb_mat(region.rotation.tolist()).det()
    return 2 * sum((arb(axis).log() for axis in region.semi_axes.tolist()), abs(turn).log())


def _leaf_flaw(
    problem: Problem, canonical: Enclosure, runs: int, leaf: ProofLeaf, upper: Ball
) -> str | None:
    p, parts = problem.parameters, groups(leaf.path, runs)
    if not (leaf.a > 0 and leaf.c > 0 and len(leaf.ceilings) == len(parts)):
        return "it needs a > 0, c > 0, and a ceiling for each group of runs"
    pairs = [(group.runs, arb(s)) for group, s in zip(parts, leaf.ceilings, strict=True)]
    if runs == p:
        bound = sum(n * s for n, s in pairs) - p * arb(p).log()
    else:
        bound = p * (sum(n * s.exp() for n, s in pairs) / arb(p * runs)).log()
    if not bound - (arb(leaf.a) * leaf.c).log() <= upper:
        return "its bound is above the claim"
    for group, ceiling in zip(parts, leaf.ceilings, strict=True):
        if not _stays_below(problem, canonical, leaf, group.low, group.high, ceiling):
            return f"its ceiling for the levels from {group.low:g} to {group.high:g} is not shown"
    return None


def _stays_below(
    problem: Problem, canonical: Enclosure, leaf: ProofLeaf, low: float, high: float, s: float
) -> bool:
    """Whether q·P ≤ exp(s) on [low, high]. An interval that is too wide to show it is halved."""
    across, scale = int(problem.k > 1), (-arb(s)).exp()

    def polynomial(t: Ball) -> Ball:
        return scale * (leaf.a * (t - leaf.m) * (t - leaf.m) + leaf.c + across * (1 - t) * (1 + t))

    def predictor(t: Ball) -> Ball:
        return canonical.beta0 + canonical.beta1 * t

    waiting = [(low, high)]
    for _ in range(_MOST_INTERVALS):
        if not waiting:
            return True
        low, high = waiting.pop()
        most, at_middle = product_bound(problem.glm, predictor, polynomial, low, high)
        if at_middle > 1:
            return False
        if not most <= 1:
            waiting += [(low, (low + high) / 2), ((low + high) / 2, high)]
    return False
