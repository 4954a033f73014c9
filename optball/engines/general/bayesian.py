"""One β or a prior: from a solver's attempt to a design that the checker has seen."""

import math
from dataclasses import replace

import numpy as np

from optball_solvers.approximate.free_points import AIM

from ...checker.certificate import TOLERANCE
from ...checker.general.certificate import DualCertificate, certificate
from ...checker.general.information import informed
from ...criteria import Criterion
from ...problem.design import Design, Orbits
from ...problem.priors import Prior
from ...problem.problem import Problem
from ..found import SINGULAR, Found
from .setting import Attempt, Setting, Solver, prior_of

_RETRIES = 3
_AS_GOOD = 2e-8


def values(problem: Problem, design: Design | Orbits, criterion: Criterion) -> tuple[float, float]:
    """The means of log det and of log φ."""
    betas, weights = prior_of(problem)
    info = informed(problem, design, betas, partial=criterion.partial)
    return float(info.log_dets() @ weights), float(info.log_values(criterion) @ weights)


def checked(
    problem: Problem,
    design: Design | Orbits,
    criterion: Criterion,
    witness: DualCertificate | None,
    effort: float,
    tolerance: float = TOLERANCE,
) -> Found:
    """By the design's own sensitivity; or by the witness's, if that shows more."""
    log_det, log_value = values(problem, design, criterion)
    own = DualCertificate(design, *prior_of(problem))
    if witness is not None and log_det == -math.inf:
        verdict = certificate(problem, criterion, witness, log_value, effort, tolerance)
    else:
        verdict = certificate(problem, criterion, own, None, effort, tolerance)
        if witness is not None and verdict.efficiency_bound < 1 - tolerance / 2:
            other = certificate(problem, criterion, witness, log_value, effort, tolerance)
            if other.efficiency_bound > verdict.efficiency_bound:
                verdict = replace(other, argmax=verdict.argmax, levels=verdict.levels)
    rule = problem.prior if isinstance(problem.prior, Prior) and problem.prior.continuous else None
    if rule is not None:
        verdict = replace(
            verdict, scope=f"the rule of {len(problem.betas):,} values, not the prior itself"
        )
    notes = (SINGULAR,) if log_det == -math.inf < log_value else ()
    return Found(design, log_det, log_value, verdict, witness, notes=notes, rule=rule)


def solve(
    setting: Setting, solver: Solver, aim: float, witness: DualCertificate | None = None
) -> Found:
    """Checked by a search alone. If that finds a peak that the solver missed, it goes on."""
    problem, best = setting.problem, None
    for _ in range(_RETRIES):
        attempt = solver(setting, AIM if setting.criterion.partial else aim)
        if attempt.witness is not None:
            witness = DualCertificate(
                setting.design(attempt.witness), setting.betas, setting.weights
            )
        found = checked(problem, chosen(setting, attempt), setting.criterion, witness, 0)
        found = labelled(found, attempt)
        improved = best is None or found.gap < best.gap / 2
        best = found if best is None or found.gap < best.gap else best
        stuck = attempt.status != "not_certified" or not improved
        if found.gap < max(2 * aim, TOLERANCE / 4) or stuck or found.certificate.argmax is None:
            break
        setting = setting.again(attempt.last or attempt.designs[0], found.certificate.argmax[None])
    assert best is not None
    return best


def chosen(setting: Setting, attempt: Attempt) -> Design | Orbits:
    """The first of the attempt's designs that is as good as any."""
    designs, criterion = list(map(setting.design, attempt.designs)), setting.criterion
    if len(designs) == 1:
        return designs[0]
    infos = (
        informed(setting.problem, one, setting.betas, partial=criterion.partial) for one in designs
    )
    each = np.array([info.log_values(criterion) for info in infos])
    aims = (
        each @ setting.weights if setting.offsets is None else (each - setting.offsets).min(axis=1)
    )
    return designs[int(np.argmax(aims >= aims.max() - _AS_GOOD))]


def labelled(found: Found, attempt: Attempt) -> Found:
    how = {name: getattr(attempt, name) for name in ("method", "status", "binding", "duals")}
    return replace(found, **how)
