"""One β or a prior: from a solver's attempt to a design that the checker has seen.

A locally optimal design is the Bayesian one for a prior on one value.
"""

import math
from dataclasses import replace

import numpy as np

from ...checker.certificate import TOLERANCE, joined_scopes, quadrature_scope
from ...checker.general.certificate import DualCertificate, certificate
from ...checker.general.design_information import DesignInformation, information_of
from ...criteria import Criterion
from ...problem.design import Design, Orbits
from ...problem.priors import Prior
from ...problem.problem import Problem
from ..found import SINGULAR, Found
from .coded_problem import Attempt, CodedProblem, Solver, prior_of

_ATTEMPTS = 3
_AS_GOOD = 2e-8  # in log efficiency


def values(problem: Problem, design: Design | Orbits, criterion: Criterion) -> tuple[float, float]:
    """Return the means of log det and of log φ."""
    return _information_and_values(problem, design, criterion)[1:]


def _information_and_values(
    problem: Problem, design: Design | Orbits, criterion: Criterion
) -> tuple[DesignInformation, float, float]:
    betas, weights = prior_of(problem)
    info = information_of(problem, design, betas, partial=criterion.partial)
    return info, float(info.log_dets() @ weights), float(info.log_values(criterion) @ weights)


def checked(
    problem: Problem,
    design: Design | Orbits,
    criterion: Criterion,
    dual: DualCertificate | None,
    effort: float,
    tolerance: float = TOLERANCE,
) -> Found:
    """Check a design by its own sensitivity, or by the dual certificate's if that shows more."""
    info, log_det, log_value = _information_and_values(problem, design, criterion)
    if dual is not None and log_det == -math.inf:
        verdict = certificate(problem, criterion, dual, log_value, effort, tolerance)
    else:
        known = info if info.regular else None
        own = DualCertificate(design, *prior_of(problem))
        verdict = certificate(problem, criterion, own, None, effort, tolerance, known)
        if dual is not None and verdict.efficiency_bound < 1 - tolerance / 2:
            other = certificate(problem, criterion, dual, log_value, effort, tolerance)
            # A search for the design's own peak can miss it, and then claims too much. The dual's
            # peaks are at the optimum's points, where its search starts.
            if not verdict.exhaustive or other.efficiency_bound > verdict.efficiency_bound:
                verdict = replace(other, argmax=verdict.argmax, levels=verdict.levels)

    prior = problem.prior
    quadrature = prior if isinstance(prior, Prior) and prior.continuous else None
    verdict = replace(verdict, scope=joined_scopes(quadrature_scope(problem), verdict.scope))
    notes: tuple[str, ...] = (SINGULAR,) if log_det == -math.inf < log_value else ()
    if problem.blocks is not None and quadrature is not None and quadrature.adaptive:
        notes += (f"with blocks, the prior's rule stays at {len(problem.betas):,} nodes",)
    return Found(design, log_det, log_value, verdict, dual, notes=notes, quadrature=quadrature)


def solve(
    coded: CodedProblem, solver: Solver, tolerance: float, dual: DualCertificate | None = None
) -> Found:
    """Solve, and check by a search alone.

    If that finds a peak that the solver has missed, the solver goes on.
    """
    best: Found | None = None
    for _ in range(_ATTEMPTS):
        attempt = solver(coded, tolerance)
        if attempt.regular is not None:
            dual = DualCertificate(coded.design(attempt.regular), coded.betas, coded.weights)
        found = checked(coded.problem, chosen(coded, attempt), coded.criterion, dual, effort=0)
        found = labelled(found, attempt, earlier=best)

        progress = best is None or found.gap < best.gap / 2
        best = found if best is None or found.gap < best.gap else best
        close = found.certificate.optimal or found.gap < max(2 * tolerance, TOLERANCE / 4)
        peak = found.certificate.argmax
        if close or not progress or attempt.status != "not_certified" or peak is None:
            break
        coded = coded.again(attempt.restart, peak[None])
    assert best is not None
    return best


def chosen(coded: CodedProblem, attempt: Attempt) -> Design | Orbits:
    """Return the first of the attempt's designs that is as good as any."""
    designs, criterion = list(map(coded.design, attempt.designs)), coded.criterion
    if len(designs) == 1:
        return designs[0]

    def objective(design: Design | Orbits) -> float:
        info = information_of(coded.problem, design, coded.betas, partial=criterion.partial)
        scores = info.log_values(criterion)
        if coded.offsets is None:
            return float(scores @ coded.weights)
        return float((scores - coded.offsets).min())

    objectives = np.array([objective(design) for design in designs])
    return designs[int(np.argmax(objectives >= objectives.max() - _AS_GOOD))]


def labelled(found: Found, attempt: Attempt, earlier: Found | None = None) -> Found:
    """Add how the design was found. Its history goes on from that of an `earlier` attempt."""
    how = {name: getattr(attempt, name) for name in ("method", "status", "binding", "duals")}
    history = earlier.history if earlier else ()
    history += tuple(
        one._replace(iteration=one.iteration + len(history)) for one in attempt.history
    )
    return replace(found, **how, history=history, notes=attempt.notes + found.notes)
