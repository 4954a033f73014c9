"""Free points and weights for any terms, prior and region, as a Pyomo model, and solving it."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..approximate.newton import best_weights
from ..approximate.peaks import peaks_of
from ..budget import Budget
from ..general.glm import CodedGLM
from ..general.merging import merged
from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array
from .information_matrix import FormulaInformation, GLMInformation, add_scaled_points
from .ipopt import Ipopt, Outcome

_TRACE, _SAME_POINT, _NO_LOSS = 1e-7, 1e-4, 1e-8
_FORMULA_ERROR = 1e-9  # in log λ
_ROUNDS = 8
# The start is good already, and a large barrier would push it far into the interior.
_NEAR = {"mu_init": 1e-4, "bound_push": 1e-5, "bound_frac": 1e-5}


def point_model(
    objective: DesignObjective,
    start: Support,
    *,
    free_weights: bool,
    native: bool = False,
    shift: float = 0.0,
    budget: Budget | None = None,
) -> pyo.ConcreteModel:
    """Points `u[point, factor]` with weights `w`. It maximises p·(the objective) + shift.

    Each point keeps the group that it has in `start`.
    """
    coded, model = objective.model, pyo.ConcreteModel("free points")
    _add_design(model, objective, start, free_weights)
    kind = GLMInformation if isinstance(coded, CodedGLM) else FormulaInformation
    information = kind(model, objective, native)
    fixed = objective.fixed_information + np.zeros((1, len(coded.betas), coded.size, coded.size))

    model.under, values = pyo.Block(range(len(coded.betas))), []
    for index, log_scale in enumerate(coded.log_scales):
        (budget or Budget()).require_time()
        block = model.under[index]
        matrix = information.under(index, block) + fixed[0, index]
        values.append(
            objective.criterion.algebraic_log(matrix, coded.root, index, block) + log_scale
        )

    if objective.offsets is None:
        value = sum(weight * one for weight, one in zip(objective.prior, values, strict=True))
    else:
        scores = [one - offset for one, offset in zip(values, objective.offsets, strict=True)]
        value = model.worst = pyo.Var(initialize=min(map(pyo.value, scores)))
        model.no_worse = pyo.Constraint(range(len(scores)), rule=lambda m, b: m.worst <= scores[b])
    model.value = pyo.Objective(expr=coded.size * value + shift, sense=pyo.maximize)
    return model


def _add_design(
    model: pyo.ConcreteModel, objective: DesignObjective, start: Support, free_weights: bool
) -> None:
    """The variables, and the constraints of the region."""
    region = objective.region
    model.points = pyo.RangeSet(0, len(start.points) - 1)
    model.factors = pyo.RangeSet(0, region.k - 1)
    model.group = pyo.Param(model.points, initialize=lambda _, i: int(start.points[i, -1]))
    if isinstance(objective.model, CodedGLM):
        model.u = pyo.Var(
            model.points,
            model.factors,
            bounds=(-1, 1),
            initialize=lambda _, i, j: start.points[i, j],
        )
    else:
        add_scaled_points(model, objective, start)
    for i, j in itertools.product(model.points, np.flatnonzero(region.frozen).tolist()):
        (model.u if isinstance(objective.model, CodedGLM) else model.step)[i, j].fix()
    model.w = pyo.Var(model.points, bounds=(0, 1), initialize=lambda _, i: start.weights[i])
    if free_weights:
        model.total = pyo.Constraint(expr=sum(model.w.values()) == 1)
    else:
        model.w.fix()

    model.inside = pyo.ConstraintList()
    for i in model.points:
        u = [model.u[i, j] for j in model.factors]
        for constraint in [] if region.frozen.all() else region.constraint_formulas(u, pyo.exp):
            model.inside.add(constraint <= 0)
        if region.round:
            model.inside.add(sum(one**2 for one in u) - 1 <= 0)


def read_support(model: pyo.ConcreteModel) -> Support:
    """The coded points and the weights in a `point_model`."""
    points = [
        [*(pyo.value(model.u[i, j]) for j in model.factors), model.group[i]] for i in model.points
    ]
    weights = np.maximum([one.value for one in model.w.values()], 0)
    return Support(np.array(points, dtype=float), weights / weights.sum())


def has_tame_formula(objective: DesignObjective) -> bool:
    """Whether λ has a plain formula that keeps its digits. It saves a Python call for each term."""
    glm = objective.model
    if not isinstance(glm, CodedGLM):
        return False
    reach = np.abs(glm.betas).sum(axis=1).max()
    z = np.linspace(-reach, reach, 101)
    try:
        with np.errstate(all="ignore"):
            error = glm.intensity.elementary_log(z, np) - glm.intensity.log(z)
    except ValueError:
        return False
    return bool(np.abs(error).max() < _FORMULA_ERROR)


def local_optimum(
    objective: DesignObjective,
    start: Support,
    binding: str | None,
    options: Mapping[str, Any] | None,
    *,
    free_weights: bool,
    budget: Budget | None = None,
) -> tuple[Support, Outcome]:
    model = point_model(
        objective,
        start,
        free_weights=free_weights,
        native=has_tame_formula(objective),
        budget=budget,
    )
    outcome = Ipopt(model, binding, {**_NEAR, **(options or {})}, budget).solve()
    design = read_support(model)
    return design._replace(points=objective.region.inside(design.points)), outcome


class LocalOptimum(NamedTuple):
    design: Support
    prior: Array
    gap: float
    outcome: Outcome


def optima(
    objective: DesignObjective,
    start: Support,
    sample: Array,
    binding: str | None,
    options: Mapping[str, Any] | None,
) -> Iterator[LocalOptimum]:
    """Each has the points that the last one lacked. The weights get a last Newton correction."""
    rng = np.random.default_rng(0)
    for _ in range(_ROUNDS):
        design, outcome = local_optimum(objective, start, binding, options, free_weights=True)
        # An interior-point method leaves a trace of weight on points that should have none.
        tidy = merged(objective, design.above(_TRACE), _SAME_POINT)
        if objective.value(tidy) > objective.value(design) - _NO_LOSS:
            design = tidy
        objective, design = best_weights(objective, design)
        lacking, gap = peaks_of(objective, design, sample, rng)
        yield LocalOptimum(design, objective.prior, gap, outcome)
        objective, start = best_weights(objective, design.with_points(lacking))
