"""What the formulations of a general problem share."""

from typing import Any

import pyomo.environ as pyo

from optball_solvers.general.support import Support
from optball_solvers.nonlinear.general import has_tame_formula, point_model

from .._support.errors import InputError
from ..criteria import Criterion
from ..engines.choice import engine_for
from ..engines.general import nonlinear
from ..engines.general.coded_problem import CodedProblem
from ..engines.general.maximin import MaximinEngine
from ..problem.problem import Problem


def coded_problem(problem: Problem, criterion: Criterion) -> CodedProblem:
    """A worst case gets all its listed values, or the lattice of its box."""
    coded, engine = CodedProblem.of(problem, criterion), engine_for(problem, criterion)
    return engine.with_betas(coded, coded.betas) if isinstance(engine, MaximinEngine) else coded


def pyomo_model(coded: CodedProblem, start: Support, *, free_weights: bool, native: bool) -> Any:
    """With the expressions `x[point, factor]` in the user's units, for their own constraints."""
    nonlinear.require_fit(coded, len(start.weights))
    objective = coded.conditioned(coded.full, start.followed_by(coded.regular), nonlinear.RIDGE)
    if native and coded.problem.is_glm and not has_tame_formula(objective):
        raise InputError(
            f"{coded.problem.model.name} has no plain formula that keeps its digits at this "
            "range of the predictor; leave out native=True"
        )
    model = point_model(
        objective, start, free_weights=free_weights, native=native, shift=coded.shift
    )
    x = [
        coded.coding.factor_formulas([model.u[i, j] for j in model.factors], pyo.exp)
        for i in model.points
    ]
    model.x = pyo.Expression(model.points, range(len(x[0])), rule=lambda _, i, j: x[i][j])
    return model
