"""Free points and weights for any terms, prior and region, as a Pyomo model, and solving it."""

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
from ..protocols import Array, SolverFailure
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
    glm, model = _as_glm(objective), pyo.ConcreteModel("free points")
    terms = _add_design(model, objective, start, free_weights)
    log_intensity = _log_intensity(model, glm, native)

    model.terms = pyo.RangeSet(0, glm.size - 1)
    model.f = pyo.Expression(  # the conditioned terms
        model.points, model.terms, rule=lambda _, i, a: terms[i][: a + 1] @ glm.root[: a + 1, a]
    )
    products = {
        (a, b): [model.f[i, a] * model.f[i, b] for i in model.points]
        for a in range(glm.size)
        for b in range(a + 1)
    }
    fixed = objective.fixed_information + np.zeros((1, len(glm.betas), glm.size, glm.size))

    model.under, values = pyo.Block(range(len(glm.betas))), []
    for index, (beta, log_scale) in enumerate(zip(glm.betas, glm.log_scales, strict=True)):
        (budget or Budget()).require_time()
        block = model.under[index]
        block.mass = pyo.Expression(model.points)
        for i in model.points:
            intensity = pyo.exp(log_intensity(terms[i] @ beta) - log_scale)
            block.mass[i] = objective.free_share * model.w[i] * intensity
        matrix = np.empty((glm.size, glm.size), dtype=object)
        for (a, b), pairs in products.items():
            entry = sum(mass * pair for mass, pair in zip(block.mass.values(), pairs, strict=True))
            matrix[a, b] = matrix[b, a] = entry + fixed[0, index, a, b]
        values.append(objective.criterion.algebraic_log(matrix, glm.root, index, block) + log_scale)

    if objective.offsets is None:
        value = sum(weight * one for weight, one in zip(objective.prior, values, strict=True))
    else:
        scores = [one - offset for one, offset in zip(values, objective.offsets, strict=True)]
        value = model.worst = pyo.Var(initialize=min(map(pyo.value, scores)))
        model.no_worse = pyo.Constraint(range(len(scores)), rule=lambda m, b: m.worst <= scores[b])
    model.value = pyo.Objective(expr=glm.size * value + shift, sense=pyo.maximize)
    return model


def _as_glm(objective: DesignObjective) -> CodedGLM:
    if not isinstance(objective.model, CodedGLM):
        raise SolverFailure("Pyomo needs the model as a formula, and this one is a function")
    return objective.model


def _add_design(
    model: pyo.ConcreteModel, objective: DesignObjective, start: Support, free_weights: bool
) -> list[Array]:
    """The variables, and the constraints of the region. Returns each point's terms."""
    region = objective.region
    model.points = pyo.RangeSet(0, len(start.points) - 1)
    model.factors = pyo.RangeSet(0, region.k - 1)
    model.group = pyo.Param(model.points, initialize=lambda _, i: int(start.points[i, -1]))
    model.u = pyo.Var(
        model.points, model.factors, bounds=(-1, 1), initialize=lambda _, i, j: start.points[i, j]
    )
    model.w = pyo.Var(model.points, bounds=(0, 1), initialize=lambda _, i: start.weights[i])
    if free_weights:
        model.total = pyo.Constraint(expr=sum(model.w.values()) == 1)
    else:
        model.w.fix()

    model.inside, terms = pyo.ConstraintList(), []
    for i in model.points:
        u = [model.u[i, j] for j in model.factors]
        terms.append(_as_glm(objective).terms.row_formulas(u, model.group[i]))
        for constraint in region.constraint_formulas(u, pyo.exp):
            model.inside.add(constraint <= 0)
        if region.round:
            model.inside.add(sum(one**2 for one in u) - 1 <= 0)
    return terms


def _log_intensity(model: pyo.ConcreteModel, glm: CodedGLM, native: bool) -> Any:
    intensity = glm.intensity
    if intensity.kinks:
        raise SolverFailure("IPOPT needs a smooth intensity, and this one has a kink")
    if native:
        return lambda z: intensity.elementary_log(z, pyo)
    model.h = pyo.ExternalFunction(
        function=lambda z: float(intensity.log(z)),
        gradient=lambda arguments, _: [float(intensity.slope(arguments[0]))],
        hessian=lambda arguments, _: [float(intensity.curvature(arguments[0]))],
    )
    return model.h


def read_support(model: pyo.ConcreteModel) -> Support:
    """The coded points and the weights in a `point_model`."""
    points = [[*(model.u[i, j].value for j in model.factors), model.group[i]] for i in model.points]
    weights = np.maximum([one.value for one in model.w.values()], 0)
    return Support(np.array(points, dtype=float), weights / weights.sum())


def has_tame_formula(objective: DesignObjective) -> bool:
    """Whether λ has a plain formula that keeps its digits. It saves a Python call for each term."""
    glm = _as_glm(objective)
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
