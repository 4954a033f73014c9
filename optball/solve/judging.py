"""Judging anyone's design."""

from __future__ import annotations

import time
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.frames import as_array, is_frame, labels_of
from .._support.inputs import instance, optional_module, positive_number, whole_number
from ..checker.ball_information import require_fit
from ..checker.certificate import TOLERANCE, Certificate
from ..criteria import Criterion, CriterionLike
from ..criteria.binding import criterion_for
from ..engines.canonical_form import discretized
from ..engines.choice import engine_for
from ..engines.found import Found
from ..engines.gate import has_orbits, require_reduces
from ..engines.result import Result
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from ..regions.factors import level_of
from .invariants import with_its_block_sizes

DesignLike = Design | Orbits | Result | ArrayLike

_WORTH_A_WARNING = 0.01  # An efficiency that may be this much too high is not given in silence.


def certify(
    problem: Problem,
    design: DesignLike,
    *,
    criterion: CriterionLike = "D",
    tolerance: float = TOLERANCE,
    rigorous: bool = False,
    budget: int = 20_000,
    seconds: float | None = None,
) -> Certificate:
    """The equivalence theorem's verdict on a design, over the whole continuous region.

    Beyond the paper's problem the sensitivity is bounded piece by piece, for about ten seconds'
    work at most. If that is not enough it is searched, and the certificate is not `exhaustive`.
    With `seconds`, it still has a `guaranteed_efficiency`, which rises with the time that is given.

    Args:
        problem: What the design is for.
        design: A `Design`, `Orbits`, a `Result`, or points with equal weights.
        criterion: What to judge it by.
        tolerance: The design is called optimal if its efficiency is surely 1 − tolerance or more.
        rigorous: Prove the bounds in ball arithmetic, for D and a built-in model.
        budget: If the proof does not close within so many subintervals, the certificate says
            "not proved".
        seconds: Work on a bound over the region for up to this long. It ends sooner if the design
            is shown optimal to the `tolerance`, or if the bound comes down to the highest peak.

    Returns:
        The certificate. Its `efficiency_bound` holds against every approximate design.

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
    if rigorous:
        require_reduces(problem, criterion, "a rigorous certificate")
    verdict = judged(problem, design, criterion, tolerance, seconds).certificate
    if not rigorous:
        return verdict
    optional_module("flint", "rigorous")
    from ..checker.rigorous.certificate import proved

    return proved(problem, design, verdict, whole_number(budget, "the budget", 1))


def judged(
    problem: Problem,
    design: Design | Orbits,
    criterion: Criterion,
    tolerance: float = TOLERANCE,
    seconds: float | None = None,
) -> Found:
    """As the checker sees it, in its usual time or in the time that is given."""
    engine, design = engine_for(problem, criterion), _judgeable(problem, design, criterion)
    if problem.blocks is not None:
        return with_its_block_sizes(problem, engine.for_design(design).judge(design, tolerance))
    if seconds is None:
        return engine.judge(design, tolerance)
    end = time.monotonic() + positive_number(seconds, "seconds")
    found = engine.judge(design, tolerance, quick=True)
    if found.certificate.exhaustive:
        return found
    if found.certificate._searched is None:  # more than the peak is in doubt, as for a worst case
        return engine.judge(design, tolerance)
    from ..engines.general import guarantees

    return guarantees.until(found, end)


def efficiency(problem: Problem, design: DesignLike, *, criterion: CriterionLike = "D") -> float:
    """The design's criterion over that of the optimal approximate design.

    Args:
        problem: What the design is for.
        design: A `Design`, `Orbits`, a `Result`, or points with equal weights.
        criterion: What to judge it by.

    Returns:
        A number from 0, for a singular design, to 1. At 0.5 the design needs twice the runs for
        the same precision. If the optimum itself is uncertain by over 0.01, a warning gives the
        range in which the efficiency lies.

    Raises:
        InputError: A point is outside the region.
        SolverError: No optimum could be certified to compare with.

    Examples:
        >>> round(efficiency(Problem("linear", beta=[0, 1]), [[-0.5], [0.5]]), 9)
        0.5
    """
    design, criterion = as_design(problem, design), criterion_for(problem, criterion)
    engine, design = engine_for(problem, criterion), _judgeable(problem, design, criterion)
    relative = engine.compared(design, engine.log_value(design))
    if relative.value - relative.low > _WORTH_A_WARNING:
        warnings.warn(
            f"the optimum was not quite reached, so the efficiency is {relative.describe()}",
            stacklevel=2,
        )
    return relative.value


def _judgeable(problem: Problem, design: Design | Orbits, criterion: Criterion) -> Design | Orbits:
    """Orbits become points, if the criterion tells their directions apart."""
    if isinstance(design, Orbits) and not has_orbits(problem, criterion):
        problem.to_canonical(problem.region.center)  # refuses a problem that has no orbits
        return discretized(problem, design, "simplex")
    return design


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
    elif isinstance(design, Design):
        pass
    elif _names_a_factor(problem, design):
        from ..files.designs import design_from_frame

        design = design_from_frame(problem, design, inside=inside)
    else:
        design = Design(_with_indices(problem, as_array(design) if is_frame(design) else design))
    require_fit(problem, design, inside=inside)
    if problem.categories and not design.categories:
        design = design.labelled(names=problem.columns, categories=problem.categories)
    return _in_its_blocks(problem, design)


def _in_its_blocks(problem: Problem, design: Design) -> Design:
    """Unless the design says otherwise, consecutive runs make a block."""
    if problem.blocks is None:
        if design.blocks is not None:
            warnings.warn("not used, as the problem has none: the design's blocks", stacklevel=4)
        return design if design.blocks is None else design.in_blocks(None)
    blocks, labels = problem.blocks, design.blocks
    if labels is None:
        if len(design) % blocks.period:
            raise InputError(
                f"{len(design)} runs do not fill the {blocks.describe().partition(';')[0]}; after "
                "a lost run, say which block each is in, as in Design(points, blocks=)"
            )
        design = design.in_blocks(labels := blocks.labels(len(design)))
    blocks.require_fit(design.points, design.weights, labels, problem.basis.factors)
    return design


def _names_a_factor(problem: Problem, design: Any) -> bool:
    """Whether this is a table whose columns must be read by their names."""
    if not is_frame(design):
        return False
    from ..files.names import matches

    header = [str(name) for name in labels_of(design)]
    return any(matches(name, header) for name in problem.columns)


def _with_indices(problem: Problem, rows: Any) -> Any:
    """Rows of points, with each label of a level replaced by its index."""
    table = np.array(rows, dtype=object) if problem.categories else np.empty(0)
    if table.ndim != 2 or table.shape[1] != len(problem.columns):
        return rows
    for j, (name, labels) in enumerate(problem.categories.items(), problem.k):
        table[:, j] = [level_of(x, name, labels) if isinstance(x, str) else x for x in table[:, j]]
    return table
