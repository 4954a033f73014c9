"""Judging anyone's design."""

from __future__ import annotations

from dataclasses import replace

from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.inputs import instance, optional_module, positive_number, whole_number
from ..checker.certificate import TOLERANCE, Certificate
from ..checker.information import information, require_fit
from ..criteria import CriterionLike
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from ..routes.found import checked
from ..routes.gate import criterion_for
from ..routes.optimum import dual_matrix, efficiency_of
from ..routes.result import Result

DesignLike = Design | Orbits | Result | ArrayLike


def certify(
    problem: Problem,
    design: DesignLike,
    *,
    criterion: CriterionLike = "D",
    tolerance: float = TOLERANCE,
    rigorous: bool = False,
    budget: int = 20_000,
) -> Certificate:
    """The equivalence theorem's verdict on a design, over the whole continuous region.

    Args:
        problem: What the design is for.
        design: A `Design`, `Orbits`, a `Result`, or points with equal weights.
        criterion: What to judge it by.
        tolerance: The design is called optimal if its efficiency is surely 1 − tolerance or more.
        rigorous: Prove the bounds in ball arithmetic, for D and a built-in model.
        budget: If the proof does not close within so many subintervals, the certificate says
            "not proved".

    Returns:
        The certificate. Its `efficiency_bound` holds against every weighted design.

    Raises:
        InputError: A point is outside the region, or no proof is offered for this problem.

    References:
        Kiefer and Wolfowitz, "The equivalence of two extremum problems", Canadian Journal of
        Mathematics 12 (1960).

    Examples:
        >>> problem = Problem("logit", beta=[0.1, 1, 0, 0])
        >>> corner = Design([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
        >>> round(certify(problem, corner).max_sensitivity, 6)
        32.799349
    """
    design, criterion = as_design(problem, design), criterion_for(problem, criterion)
    tolerance = checked_tolerance(tolerance)
    if rigorous and criterion.name != "D":
        raise InputError("rigorous certificates are for the criterion D only")
    verdict = checked(problem, design, criterion, dual_matrix(problem, criterion)).certificate
    verdict = replace(
        verdict, tolerance=tolerance, optimal=verdict.efficiency_bound >= 1 - tolerance
    )
    if not rigorous:
        return verdict
    optional_module("flint", "rigorous")
    from ..checker.rigorous.certificate import proved

    return proved(problem, design, verdict, whole_number(budget, "the budget", 1))


def efficiency(problem: Problem, design: DesignLike, *, criterion: CriterionLike = "D") -> float:
    """The design's criterion over that of the optimal weighted design.

    Args:
        problem: What the design is for.
        design: A `Design`, `Orbits`, a `Result`, or points with equal weights.
        criterion: What to judge it by.

    Returns:
        A number from 0, for a singular design, to 1. At 0.5 the design needs twice the runs for
        the same precision.

    Raises:
        InputError: A point is outside the region.
        SolverError: No optimum could be certified to compare with.

    Examples:
        >>> round(efficiency(Problem("linear", beta=[0, 1]), [[-0.5], [0.5]]), 9)
        0.5
    """
    criterion, info = (
        criterion_for(problem, criterion),
        information(problem, as_design(problem, design)),
    )
    return efficiency_of(problem, info, criterion)


def checked_tolerance(value: float) -> float:
    tolerance = positive_number(value, "the tolerance")
    if tolerance >= 1:
        raise InputError(f"the tolerance must be below 1, not {tolerance:g}")
    return tolerance


def as_design(problem: Problem, design: DesignLike) -> Design | Orbits:
    """Orbits, or points that have been checked against the problem."""
    instance(problem, Problem, "the problem")
    if isinstance(design, Result) and design.problem is problem and design._design is None:
        assert design.orbits is not None
        return design.orbits
    return design if isinstance(design, Orbits) else as_points(problem, design)


def as_points(problem: Problem, design: DesignLike, *, inside: bool = True) -> Design:
    """Points that have been checked against the problem."""
    instance(problem, Problem, "the problem")
    if isinstance(design, Orbits):
        raise InputError("this needs a design of points, such as result.design, and not orbits")
    if isinstance(design, Result):
        design = design.design
    elif hasattr(design, "columns") and set(problem.names) <= set(design.columns):
        from ..files.designs import design_from_frame

        design = design_from_frame(problem, design, inside=inside)
    elif not isinstance(design, Design):
        design = Design(design)
    require_fit(problem, design, inside=inside)
    return design
