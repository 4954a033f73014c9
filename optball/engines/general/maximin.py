"""The worst case: solve for a few values of β, add those that turn out worse, and repeat.

The multipliers of "no β does worse" are the least favourable prior. The design is optimal under
that prior too, which bounds every design's worst case by its mean there: the certificate.
"""

import math
from dataclasses import replace

import numpy as np

from optball_solvers.approximate.free_points import AIM

from ..._support.inputs import Array
from ...checker.certificate import TOLERANCE, Certificate
from ...checker.general.certificate import DualCertificate, certificate
from ...criteria import Criterion, D
from ...problem.design import Design, Orbits
from ...problem.priors import Prior, WorstCase
from ...problem.problem import Problem
from ..canonical_form import discretized
from ..found import SINGULAR, Found
from ..gate import criterion_for
from . import bayesian, default
from .scores import Scored, Scores
from .setting import Setting, Solver

_ROUNDS = 25
_FIRST = 24  # values of β to begin with
_ADDED = 8  # in each round
SETTLED = 1e-7
_FIRST_AIM, _BOX_AIM = 1e-2, 1e-6
_MOST_CERTIFIED = 64  # own optima whose certificates are made exhaustive


def applies(problem: Problem) -> bool:
    return isinstance(problem.prior, WorstCase) and problem.uncertain


def first_setting(setting: Setting) -> Setting:
    """For a few of the values, spread as widely as may be."""
    coded, chosen = setting.coding.betas(setting.betas), [0]
    distances = np.full(len(coded), np.inf)
    while len(chosen) < min(_FIRST, len(coded)):
        distances = np.minimum(distances, np.linalg.norm(coded - coded[chosen[-1]], axis=1))
        chosen.append(int(distances.argmax()))
    return with_betas(setting, np.unique(setting.betas[chosen], axis=0))


def with_betas(setting: Setting, betas: Array, weights: Array | None = None) -> Setting:
    offsets = Scores.of(setting.problem, setting.criterion).offsets(betas)
    weights = np.full(len(betas), 1 / len(betas)) if weights is None else weights
    return replace(setting, betas=betas, weights=weights, offsets=offsets)


def widened(setting: Setting, scored: Scored, prior: Array, level: float) -> Setting | None:
    """With the values whose scores are below this level; None if there are none."""
    worse = scored.betas[scored.scores < level]
    if not len(worse):
        return None
    worse = worse[np.sort(np.unique(worse.round(9), axis=0, return_index=True)[1])][:_ADDED]
    return with_betas(setting, np.vstack([setting.betas, worse]), np.pad(prior, (0, len(worse))))


def solve(setting: Setting, solver: Solver, witness: DualCertificate | None = None) -> Found:
    """Checked by a search alone. Without a `witness`, the solver's own answer is taken for one."""
    problem, criterion = setting.problem, setting.criterion
    setting, scores = first_setting(setting), Scores.of(problem, criterion)
    assert isinstance(problem.prior, WorstCase)
    # A box is only ever searched, so the last digits could earn no certificate.
    final = _BOX_AIM if problem.prior.continuous else AIM
    aim = _FIRST_AIM if problem.prior.continuous and solver is default.solve else final
    for _ in range(_ROUNDS):
        attempt = solver(setting, aim)
        design, solved = bayesian.chosen(setting, attempt), setting
        scored = scores.worst(design, setting.betas[attempt.prior > 0])
        known = scores.of_values(design, setting.betas).min()
        wider = widened(setting, scored, attempt.prior, known - 2 * final)
        if (wider is None and aim == final) or attempt.status not in (
            "not_certified",
            "restricted",
        ):
            break
        # It is no use to solve for these values much more finely than others undercut them.
        aim = max(min(aim, (known - scored.scores[0]) / 10), final)
        setting = (wider or replace(setting, weights=attempt.prior)).again(
            attempt.last or attempt.designs[0]
        )
    if witness is None:
        assert solved.offsets is not None
        regular = design if attempt.witness is None else solved.design(attempt.witness)
        witness = DualCertificate(regular, solved.betas, attempt.prior, solved.offsets)
    found = bayesian.labelled(checked(problem, design, criterion, witness, 0), attempt)
    return replace(found, least_favourable=_as_prior(solved.betas, attempt.prior))


def _as_prior(betas: Array, weights: Array) -> Prior:
    used = weights > 1e-7
    return Prior(betas[used], weights[used])


def values(
    problem: Problem, design: Design | Orbits, criterion: Criterion, witness: DualCertificate
) -> tuple[float, float]:
    """The least log det, and the least log φ − offset."""
    least = Scores.of(problem, D, False).worst(design).scores[0]
    coding = problem.orbit_coding if isinstance(design, Orbits) else problem.coding
    log_det = problem.parameters * least + coding.log_det_to_user
    return float(log_det), float(
        Scores.of(problem, criterion).worst(design, witness.betas).scores[0]
    )


def checked(
    problem: Problem,
    design: Design | Orbits,
    criterion: Criterion,
    witness: DualCertificate,
    effort: float,
    tolerance: float = TOLERANCE,
) -> Found:
    case = problem.prior
    assert isinstance(case, WorstCase)
    log_det, log_value = values(problem, design, criterion, witness)
    doubt, scope = 0.0, None
    if case.continuous:
        scope = "the worst beta in the box was searched for"
    elif case.relative and effort:
        doubt, scope = _doubt_in_offsets(problem, criterion, effort)
    verdict: Certificate = certificate(
        problem, criterion, witness, log_value - doubt, effort, tolerance
    )
    if scope is not None:
        verdict = replace(verdict, optimal=False, exhaustive=False, scope=scope)
    return Found(
        design,
        log_det,
        log_value,
        verdict,
        witness,
        notes=(SINGULAR,) if log_det == -math.inf < log_value else (),
        least_favourable=_as_prior(witness.betas, witness.weights),
        worst_efficiency=min(math.exp(log_value), 1.0) if case.relative else None,
    )


def _doubt_in_offsets(
    problem: Problem, criterion: Criterion, effort: float
) -> tuple[float, str | None]:
    """How much better a β's own optimum may be than the one found; and a note if that is unsure."""
    if (key := ("doubt", criterion, effort)) not in problem.memo:
        optima = [Scores.of(problem, criterion).optimum(beta) for beta in problem.betas]
        verdicts = [found.certificate for found in optima]
        unsure = [i for i, verdict in enumerate(verdicts) if not verdict.exhaustive]
        for i in unsure if len(unsure) <= _MOST_CERTIFIED else ():
            local, found = problem.with_beta(problem.betas[i]), optima[i]
            own_criterion = criterion_for(local, criterion)
            share = 2 * effort / len(unsure)
            design = found.design
            if isinstance(design, Orbits):  # they are about the common slope, not this β's own
                design = discretized(problem, design, "simplex")
            verdicts[i] = bayesian.checked(
                local, design, own_criterion, found.dual, share, TOLERANCE / 4
            ).certificate
        sure = all(verdict.exhaustive for verdict in verdicts)
        doubt = -math.log(min(verdict.efficiency_bound for verdict in verdicts))
        problem.memo[key] = doubt, None if sure else "each beta's own optimum was only searched for"
    return problem.memo[key]
