"""What the rest of optball asks of the general engine: an optimum, and a verdict on a design."""

import math
from dataclasses import replace

from optball_solvers.approximate.free_points import AIM
from optball_solvers.general.objective import Support

from ..._support.errors import SolverError
from ...checker.certificate import TOLERANCE
from ...checker.general.cells import worth_trying
from ...checker.general.certificate import FULL_EFFORT, DualCertificate, surface_of
from ...checker.general.information import coded
from ...checker.general.surface import Surface
from ...criteria import Criterion
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..canonical_form import solver_errors
from ..found import Found
from ..found import checked as checked_on_slices
from ..gate import has_orbits, reduces
from . import bayesian, default, maximin, quadrature
from .setting import Setting, Solver, prior_of

_USABLE = 1e-3  # the gap past which an optimum is no reference for efficiencies
_NEAR, _NEAR_FOR_MANY = 4e-6, 2e-4
_MANY_PARAMETERS = (
    40  # beyond which an optimum has hundreds of points, and each digit takes minutes
)
_MENDINGS = 4
_FOR_QUADRATURE = 5e-3  # a gap that leaves the value far closer to the optimum's than a rule's is


def _setting(problem: Problem, criterion: Criterion) -> Setting:
    return Setting.of(
        problem, criterion, orbits=problem.uncertain and has_orbits(problem, criterion)
    )


def settled(problem: Problem, criterion: Criterion) -> Problem:
    """The problem on the quadrature that its approximate optimum needs, if it has a choice."""
    if not quadrature.is_adaptive(problem):
        return problem
    if (key := ("settled", criterion)) not in problem.memo:
        setting = _setting(quadrature.on_rule(problem, 0), criterion)
        attempt = default.solve(setting, _FOR_QUADRATURE)
        design, starts = bayesian.chosen(setting, attempt), [attempt.last or attempt.designs[0]]

        def solve(larger: Problem) -> quadrature.Step:
            nonlocal design
            inherited = bayesian.values(larger, design, criterion)[1]
            setting = _setting(larger, criterion).again(starts[-1])
            attempt = default.solve(setting, _FOR_QUADRATURE)
            design = bayesian.chosen(setting, attempt)
            starts.append(attempt.last or attempt.designs[0])
            return quadrature.Step(inherited, bayesian.values(larger, design, criterion)[1])

        first_value = bayesian.values(setting.problem, design, criterion)[1]
        level = quadrature.grown(problem, first_value, solve)
        problem.memo[key] = rule = quadrature.on_rule(problem, level)
        rule.memo["start", criterion] = starts[level]
        rule.memo["grown"] = level > 0
    return problem.memo[key]


def reference(problem: Problem, criterion: Criterion) -> Found:
    """The optimum that efficiencies refer to. A search has checked it, which is quick."""
    problem = settled(problem, criterion)
    if (key := ("reference", criterion)) not in problem.memo:
        setting = _setting(problem, criterion)
        if maximin.applies(problem):
            found = maximin.solve(setting, default.solve)
        else:
            start = problem.memo.get(("start", criterion))
            found = bayesian.solve(replace(setting, start=start), default.solve, _near(setting))
        if found.gap > max(_USABLE, 3 * _near(setting)):
            raise SolverError(
                f"no {criterion.name}-optimal design was reached: the best found guarantees an "
                f"efficiency of {1 - found.gap:.4f} only"
            )
        problem.memo[key] = found
    return problem.memo[key]


def witness_for(problem: Problem, criterion: Criterion) -> DualCertificate | None:
    """The optimum's, where a design cannot be its own witness."""
    needed = maximin.applies(problem) or criterion.partial
    return reference(problem, criterion).dual if needed else None


def optimum(problem: Problem, criterion: Criterion) -> Found:
    """By the default route, with as strong a certificate as the effort allows."""
    problem = settled(problem, criterion)
    setting = _setting(problem, criterion)
    if reduces(problem, criterion):  # it was asked for by name, and the paper's checker judges it
        found = bayesian.solve(setting, default.solve, AIM)
        return replace(checked_on_slices(problem, found.design, criterion), method=found.method)
    if (key := ("certified", criterion)) not in problem.memo:
        found = reference(problem, criterion)
        if found.dual is None and found.gap > 2 * _aim(setting):
            found = bayesian.solve(_from(setting, found), default.solve, _aim(setting))
        problem.memo[key] = _certified(setting, found, default.solve)
    return problem.memo[key]


def by_solver(problem: Problem, criterion: Criterion, solver: Solver) -> Found:
    """By another route. The default one may lend it a witness, and nothing else."""
    problem = quadrature.on_rule(problem, 0)  # these routes have a matrix for each node
    setting, witness = Setting.of(problem, criterion), witness_for(problem, criterion)
    with solver_errors():
        if maximin.applies(problem):
            return _certified(setting, maximin.solve(setting, solver, witness), solver)
        return _certified(setting, bayesian.solve(setting, solver, _aim(setting), witness), solver)


def _can_be_bounded(setting: Setting) -> bool:
    return not _is_wide(setting) and worth_trying(setting.coding, len(setting.betas), FULL_EFFORT)


def _is_wide(setting: Setting) -> bool:
    """Whether the quadrature had to grow, in so many factors that the optimum has many points."""
    return setting.problem.memo.get("grown", False) and setting.coding.k > 2


def _aim(setting: Setting) -> float:
    if setting.problem.model.name == "linear" and len(setting.coding.counts) <= _MANY_PARAMETERS:
        return AIM / 20  # the radial bound is several times as far off as the peak
    return AIM if _can_be_bounded(setting) else _near(setting)


def _near(setting: Setting) -> float:
    """The gap to aim for where no certificate will need a smaller one."""
    if _is_wide(setting):
        return _FOR_QUADRATURE
    return _NEAR if len(setting.coding.counts) <= _MANY_PARAMETERS else _NEAR_FOR_MANY


def _from(setting: Setting, found: Found) -> Setting:
    """To go on from this design, with the point that its certificate names."""
    assert found.certificate.argmax is not None
    start = Support(*coded(setting.problem, found.design)[1:])
    return setting.again(start, found.certificate.argmax[None])


def _certified(setting: Setting, found: Found, solver: Solver) -> Found:
    """With the full effort. If the cells find a peak that the searches missed, it is mended."""
    problem, criterion = setting.problem, setting.criterion
    for left in reversed(range(_MENDINGS + 1)):
        if found.certificate.exhaustive or not (
            _can_be_bounded(setting) or maximin.applies(problem)
        ):
            break
        before = found.gap
        found = replace(found, certificate=checked(problem, found.design, criterion).certificate)
        missed = found.gap > max(2 * before, TOLERANCE) and found.status == "not_certified"
        if not (missed and left) or found.dual is not None:
            break
        found = bayesian.solve(_from(setting, found), solver, _aim(setting))
    best = problem.memo.get(("reference", criterion))
    if best is not None and found.log_value > best.log_value + best.gap + TOLERANCE:
        problem.memo["reference", criterion] = replace(found, dual=best.dual)
    searched = not found.certificate.exhaustive and found.gap < 2.5 * _near(setting)
    return (
        replace(found, status="best_found")
        if searched and found.status == "not_certified"
        else found
    )


def checked(
    problem: Problem,
    design: Design | Orbits,
    criterion: Criterion,
    effort: float = FULL_EFFORT,
    tolerance: float = TOLERANCE,
) -> Found:
    problem = settled(problem, criterion)
    witness = witness_for(problem, criterion)
    if maximin.applies(problem):
        assert witness is not None
        return maximin.checked(problem, design, criterion, witness, effort, tolerance)
    return bayesian.checked(problem, design, criterion, witness, effort, tolerance)


def values(problem: Problem, design: Design | Orbits, criterion: Criterion) -> tuple[float, float]:
    """The design's log det, and its aim."""
    problem = settled(problem, criterion)
    if maximin.applies(problem):
        return maximin.values(problem, design, criterion, reference(problem, criterion).dual)
    return bayesian.values(problem, design, criterion)


def surface(problem: Problem, design: Design, criterion: Criterion) -> Surface | None:
    """The design's sensitivity, to draw; for a worst case, under the least favourable prior.

    A singular design that estimates its quantity gets the optimum's.
    """
    problem = settled(problem, criterion)
    own, witness = DualCertificate(design, *prior_of(problem)), witness_for(problem, criterion)
    if witness is not None and maximin.applies(problem):
        own = witness._replace(design=design)
    if witness is not None and criterion.partial:
        log_det, log_value = values(problem, design, criterion)
        own = witness if log_det == -math.inf < log_value else own
    return surface_of(problem, criterion, own)[0]
