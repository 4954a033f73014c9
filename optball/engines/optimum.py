"""The optimum that efficiencies refer to, and results that are measured against it."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import NotApplicableError, SolverError
from .._support.inputs import Array
from ..checker.certificate import TOLERANCE
from ..checker.information import Information, information
from ..criteria import Criterion
from ..problem.design import Design, Orbits
from ..problem.priors import Prior
from ..problem.problem import Problem
from .ball import analytic
from .canonical_form import discretized, solver_errors
from .found import Found, checked
from .gate import reduces
from .integration import independent_log_det
from .result import Result

_FAR = 4  # semi-axes from the origin, from where storing a point costs more than coding it
_HARMLESS = 1e-9  # a rounding error in a point's predictor that no certificate would notice


def solve_automatically(problem: Problem, criterion: Criterion) -> Found:
    """The first certified design: by the theorems, by CVXPY, or by IPOPT. Its notes say why."""
    notes: list[str] = []
    for name, route in (("", analytic.solve), ("CVXPY", _by_cvxpy), ("IPOPT", _by_ipopt)):
        try:
            with solver_errors():
                found = route(problem, criterion)
            if not found.certificate.optimal:
                raise SolverError(f"{name} guaranteed an efficiency of {1 - found.gap:.7f} only")
        except SolverError as error:
            notes.append(str(error))
        else:
            why = (f"fell back to {name}, as {' and '.join(notes)}",) if notes else ()
            return replace(found, notes=why + found.notes)
    raise SolverError(f"no {criterion.name}-optimal design could be certified: {'; '.join(notes)}")


def _by_cvxpy(problem: Problem, criterion: Criterion) -> Found:
    from .ball import convex

    return convex.adaptive_grid(problem, criterion)


def _by_ipopt(problem: Problem, criterion: Criterion) -> Found:
    from .ball import nonlinear

    if not criterion.smooth:
        raise NotApplicableError("IPOPT gives no dual matrix to certify with")
    return nonlinear.solve(problem, criterion)


def optimum(problem: Problem, criterion: Criterion, known: Found | None = None) -> Found:
    """The optimum, kept for as long as the problem lives.

    `known` is the answer of `solve_automatically`, if the caller has it already.
    """
    if not reduces(problem, criterion):
        return general().reference(problem, criterion)
    if (key := ("optimum", criterion)) not in problem.memo:
        problem.memo[key] = known or solve_automatically(problem, criterion)
    return problem.memo[key]


def general() -> Any:
    """The general engine, which the paper's problem never waits to load."""
    from .general import engine

    return engine


def judged(
    problem: Problem,
    design: Design | Orbits,
    criterion: Criterion,
    tolerance: float = TOLERANCE,
    **effort: float,
) -> Found:
    """Any design, as the checker for its kind of problem sees it."""
    if not reduces(problem, criterion):
        return general().checked(problem, design, criterion, tolerance=tolerance, **effort)
    found = checked(problem, design, criterion, dual_matrix(problem, criterion))
    optimal = found.certificate.efficiency_bound >= 1 - tolerance
    return replace(
        found, certificate=replace(found.certificate, tolerance=tolerance, optimal=optimal)
    )


def dual_matrix(problem: Problem, criterion: Criterion) -> Array | None:
    """What a criterion without a gradient needs for a sharp certificate."""
    return None if criterion.smooth else optimum(problem, criterion).dual


def relative(log_value: float, best: Found) -> float:
    """An efficiency. The optimum is known to its certificate's accuracy, so 1 is the most."""
    excess = log_value - best.log_value
    return 1.0 if 0 < excess <= best.gap + 1e-9 else math.exp(min(excess, 700))


def _against_optimum(problem: Problem, criterion: Criterion, log_value: float) -> float:
    return relative(log_value, optimum(problem, criterion))


def efficiency_of(
    problem: Problem, design: Design | Orbits, criterion: Criterion, info: Information | None = None
) -> float:
    """0 for a singular design. For the paper's problem, `info` may be known already."""
    if not reduces(problem, criterion):
        log_value = general().values(problem, design, criterion)[1]
    else:
        info = info or information(problem, design)
        log_value = -math.inf if info is None else info.log_value(criterion)
    return 0.0 if log_value == -math.inf else _against_optimum(problem, criterion, log_value)


def _as_stored(problem: Problem, criterion: Criterion, found: Found, orbits: Orbits) -> Found:
    """`found`; or its points, if floats in the user's units are too coarse to keep them optimal."""
    steepness = max(1.0, problem.beta1)
    far = problem.region.rounding > _FAR * np.finfo(float).eps
    if not far or problem.region.rounding * steepness < _HARMLESS:
        return found
    if problem.k > limits.FACTORS_WITH_POINTS:
        return found
    stored = checked(problem, discretized(problem, orbits, "fewest"), criterion, found.dual)
    if stored.certificate.optimal:
        return found
    note = (
        "the orbits are optimal, but this far from the origin floating point cannot place their "
        "points; measure the factors from the region's centre"
    )
    return replace(stored, method=found.method, binding=found.binding, notes=(*found.notes, note))


def measured(problem: Problem, criterion: Criterion, found: Found, **fields: Any) -> Result:
    """The result for a checked design."""
    orbits = found.design if isinstance(found.design, Orbits) else None
    if orbits is not None and found.certificate.optimal and reduces(problem, criterion):
        found = _as_stored(problem, criterion, found, orbits)
    design, efficiency = (
        found.design,
        partial(_against_optimum, problem, criterion, found.log_value),
    )
    defaults: dict[str, Any] = {
        "_rule": found.rule,
        "orbits": orbits,
        "_design": design if isinstance(design, Design) else None,
        "_information": found.information if isinstance(design, Design) else None,
        "log_det": found.log_det,
        "efficiency": efficiency() if reduces(problem, criterion) else efficiency,
        "status": "optimal" if found.certificate.optimal else found.status,
    }
    if isinstance(problem.prior, Prior) and problem.prior.adaptive:
        # The design was tuned to a rule, perhaps not to the optimum's. So neither value is its own.
        defaults["log_det"] = partial(independent_log_det, problem, problem.prior, design)
        defaults["efficiency"] = partial(efficiency_of, problem, design, criterion)
    how = ("method", "case", "binding", "notes", "duals", "least_favourable", "worst_efficiency")
    for name in ("certificate", *how):
        defaults[name] = getattr(found, name)
    return Result(problem, criterion, **(defaults | fields))
