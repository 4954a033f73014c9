"""What the formulations of a general problem share."""

from typing import Any

import pyomo.environ as pyo

from optball_solvers.approximate import singular
from optball_solvers.general.objective import Support
from optball_solvers.nonlinear.general import has_tame_formula, point_model

from .._support.errors import InputError
from ..criteria import Criterion
from ..engines.general import maximin, nonlinear
from ..engines.general.setting import Setting
from ..problem.problem import Problem


def setting_for(problem: Problem, criterion: Criterion) -> Setting:
    """A worst case gets all its listed values, or the lattice of its box."""
    setting = Setting.of(problem, criterion)
    return maximin.with_betas(setting, setting.betas) if maximin.applies(problem) else setting


def pyomo_model(setting: Setting, start: Support, *, free_weights: bool, native: bool) -> Any:
    """With the expressions `x[point, factor]` in the user's units, for their own constraints."""
    nonlinear.require_fit(setting, len(start.weights))
    objective = setting.conditioned(setting.fine, start + setting.regular, singular.LAST[0])
    if native and not has_tame_formula(objective):
        raise InputError(
            f"{setting.problem.model.name} has no plain formula that keeps its digits at this "
            "range of the predictor; leave out native=True"
        )
    model = point_model(
        objective, start, free_weights=free_weights, native=native, shift=setting.shift
    )
    x = [
        setting.coding.unit_formulas([model.u[i, j] for j in model.factors], pyo.exp)
        for i in model.points
    ]
    model.x = pyo.Expression(model.points, model.factors, rule=lambda _, i, j: x[i][j])
    return model
