"""The covariance of the estimate that a design will give, in the user's units."""

import numpy as np

from .._support import limits
from .._support.inputs import Array
from ..criteria.quantities import Estimand
from ..models.parameters.terms import first_order
from ..problem.design import Design
from ..problem.problem import Problem
from .ball_information import BallInformation, information
from .general.design_information import information_of


def _in_units(problem: Problem, info: BallInformation | None) -> Array:
    """M⁻¹ in the user's units: the estimate's covariance, times the runs. Infinite if singular."""
    if info is None:
        return np.full((problem.parameters, problem.parameters), np.inf)
    root = problem.beta_from_canonical(info.covariance.root.T)
    with np.errstate(over="ignore", invalid="ignore"):
        return root.T @ root * np.exp(-info.log_scale)


def total_covariance(
    problem: Problem, design: Design, info: BallInformation | None = None
) -> Array:
    """The asymptotic covariance of the estimate from all the runs, if `beta` is the truth.

    It is infinite for what the design cannot estimate. `info` may be known already.
    """
    per_run = problem.dispersion / design.counts.sum()
    if problem.plain and (info := info or information(problem.local, design)) is not None:
        return _in_units(problem.local, info) * per_run
    if problem.parameters > limits.PARAMETERS:
        return _in_units(problem, None)
    return information_of(problem, design, problem.beta[None]).in_units() * per_run


def quantity_errors(
    problem: Problem, quantity: Estimand, design: Design
) -> dict[str, tuple[float, float]]:
    """Each quantity's value under the guess, and its standard error from all the runs.

    A singular design may estimate a contrast. It never estimates a dose or another nonlinear
    function, which it takes a fitted curve to find, although the formula gives a finite variance.
    """
    guess, values = problem.beta[None], quantity.values(problem)
    info = information_of(problem, design, guess, partial=True)
    gradients = quantity.gradients(problem, guess).reshape(-1, len(values))
    variances = info.variances(gradients) * problem.dispersion / design.counts.sum()
    if quantity.needs_a_fit and info.rank < problem.parameters:
        variances = np.full(len(values), np.inf)
    errors = np.sqrt(variances).tolist()
    return {name: (values[name], error) for name, error in zip(values, errors, strict=True)}


def is_regular(problem: Problem, design: Design) -> bool:
    """Whether the design can estimate every parameter."""
    if problem.plain:
        return information(problem.local, design) is not None
    return information_of(problem, design, problem.beta[None]).regular


def rank_of(problem: Problem, design: Design) -> int:
    """Of the design's information under the guess."""
    if not problem.plain:
        return information_of(problem, design, problem.beta[None], partial=True).rank
    rows = first_order(problem.ellipsoid.encode(design.points[design.weights > 0]))
    return int(np.linalg.matrix_rank(rows, tol=1e-9))
