"""What the formulations of a general problem share."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from optball_solvers.general.support import Support
from optball_solvers.nonlinear.general import has_tame_formula, point_model

from .._support.errors import InputError
from ..algebra.programs import FLOATS
from ..criteria import Criterion
from ..engines.choice import engine_for
from ..engines.general import nonlinear
from ..engines.general.coded_problem import CodedProblem
from ..engines.general.maximin import MaximinEngine
from ..problem.problem import Problem

_MOST_EXPONENT = 700  # The exponential of more than this overflows.


def coded_problem(problem: Problem, criterion: Criterion) -> CodedProblem:
    """A worst case gets all its listed values, or the lattice of its box."""
    coded, engine = CodedProblem.of(problem, criterion), engine_for(problem, criterion)
    return engine.with_betas(coded, coded.betas) if isinstance(engine, MaximinEngine) else coded


def pyomo_model(coded: CodedProblem, start: Support, *, free_weights: bool, native: bool) -> Any:
    """With the expressions `x[point, factor]` in the user's units, for their own constraints."""
    nonlinear.require_fit(coded, len(start.weights))
    objective = coded.conditioned(coded.full, start.followed_by(coded.regular), nonlinear.RIDGE)
    is_glm = coded.problem.is_glm
    if native and not (has_tame_formula(objective) if is_glm else _has_tame_equations(coded)):
        raise InputError(
            f"{coded.problem.model.name} has no plain formula that keeps its digits at this "
            "range of the predictor; leave out native=True"
        )
    model = point_model(
        objective, start, free_weights=free_weights, native=native, shift=coded.shift
    )
    region = coded.coding.region
    x = [
        region.completed_formulas(
            region.unit_formulas([model.u[i, j] for j in model.factors], pyo.exp)
        )
        for i in model.points
    ]
    model.x = pyo.Expression(model.points, range(len(x[0])), rule=lambda _, i, j: x[i][j])
    return model


def _has_tame_equations(coded: CodedProblem) -> bool:
    """Whether Pyomo's own functions can give the rows all over the region.

    They lack the normal distribution function, and a sigmoid must be written with an exponential,
    which overflows far out in its tail.
    """
    equations, coding = coded.problem.equations, coded.coding
    assert equations is not None

    def plain_sigmoid(z: Any) -> Any:
        return np.where(np.abs(z) < _MOST_EXPONENT, special.expit(z), np.nan)

    arithmetic = {**FLOATS, "expit": plain_sigmoid, "pnorm": lambda z: np.nan * z}
    points = coding.region.decode(coding.fixed_sample)
    inputs = equations.arguments(
        list(points[:, : coded.problem.k].T), list(points[:, coded.problem.k :].T)
    )
    at_a_limit = (points[:, : coded.problem.k] == 0).any(axis=1)  # There a power has only a limit.
    entries = equations.row_program([*coded.betas.T[..., None], *inputs], arithmetic)
    return all((np.isfinite(entry) | at_a_limit).all() for entry in entries)
