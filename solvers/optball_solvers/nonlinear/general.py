"""Free points and weights for any terms, prior and region, as a Pyomo model, and solving it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..approximate.free_points import joined, missing_points
from ..approximate.newton import reweighed
from ..budget import Budget
from ..general import support
from ..general.objective import DesignObjective, Support
from ..protocols import Array, SolverFailure
from .ipopt import Ipopt, Outcome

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
    """Points `u[point, factor]` with weights `w`. The objective `value` is p·(the aim) + shift.

    Each point keeps the group that it has in `start`.
    """
    space, model, budget = objective.space, pyo.ConcreteModel("free points"), budget or Budget()
    model.points, model.factors = (
        pyo.RangeSet(0, len(start.points) - 1),
        pyo.RangeSet(0, space.k - 1),
    )
    model.group = pyo.Param(model.points, initialize=lambda _, i: int(start.points[i, -1]))
    model.u = pyo.Var(
        model.points, model.factors, bounds=(-1, 1), initialize=lambda _, i, j: start.points[i, j]
    )
    model.w = pyo.Var(model.points, bounds=(0, 1), initialize=lambda _, i: start.weights[i])
    if free_weights:
        model.total = pyo.Constraint(expr=sum(model.w.values()) == 1)
    else:
        model.w.fix()

    model.inside, rows = pyo.ConstraintList(), []
    for i in model.points:
        u = [model.u[i, j] for j in model.factors]
        terms, walls = space.formulas(u, model.group[i], pyo)
        rows.append(terms)
        for wall in walls + [sum(one**2 for one in u) - 1] * space.round:
            model.inside.add(wall <= 0)

    size, h = len(objective.root), _log_intensity(model, objective, native)
    model.terms = pyo.RangeSet(0, size - 1)
    model.f = pyo.Expression(
        model.points,
        model.terms,
        rule=lambda _, i, a: rows[i][: a + 1] @ objective.root[: a + 1, a],
    )
    products = {
        (a, b): [model.f[i, a] * model.f[i, b] for i in model.points]
        for a in range(size)
        for b in range(a + 1)
    }
    model.under, values = pyo.Block(range(len(objective.betas))), []
    known = objective.known + np.zeros((1, len(objective.betas), size, size))
    for index, (beta, log_scale) in enumerate(
        zip(objective.betas, objective.log_scales, strict=True)
    ):
        budget.require_time()
        block = model.under[index]
        block.mass = pyo.Expression(model.points)
        for i in model.points:
            block.mass[i] = objective.free * model.w[i] * pyo.exp(h(rows[i] @ beta) - log_scale)
        matrix = np.empty((size, size), dtype=object)
        for (a, b), pairs in products.items():
            entry = sum(mass * pair for mass, pair in zip(block.mass.values(), pairs, strict=True))
            matrix[a, b] = matrix[b, a] = entry + known[0, index, a, b]
        values.append(
            objective.criterion.algebraic_log(matrix, objective.root, index, block) + log_scale
        )

    if objective.offsets is None:
        aim = sum(weight * value for weight, value in zip(objective.prior, values, strict=True))
    else:
        scores = [value - offset for value, offset in zip(values, objective.offsets, strict=True)]
        aim = model.worst = pyo.Var(initialize=min(map(pyo.value, scores)))
        model.no_worse = pyo.Constraint(range(len(scores)), rule=lambda m, b: m.worst <= scores[b])
    model.value = pyo.Objective(expr=size * aim + shift, sense=pyo.maximize)
    return model


def _log_intensity(model: pyo.ConcreteModel, objective: DesignObjective, native: bool) -> Any:
    intensity = objective.intensity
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
    reach = np.abs(objective.betas).sum(axis=1).max()
    z = np.linspace(-reach, reach, 101)
    try:
        with np.errstate(all="ignore"):
            error = objective.intensity.elementary_log(z, np) - objective.intensity.log(z)
    except ValueError:
        return False
    return bool(np.abs(error).max() < 1e-9)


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
    return design._replace(points=objective.space.inside(design.points)), outcome


class LocalOptimum(NamedTuple):
    design: Support
    prior: Array
    gap: float
    outcome: Outcome


def optima(
    objective: DesignObjective,
    start: Support,
    pool: Array,
    binding: str | None,
    options: Mapping[str, Any] | None,
) -> Iterator[LocalOptimum]:
    """Each has the points that the last one lacked. The weights get a last Newton correction."""
    rng = np.random.default_rng(0)
    for _ in range(_ROUNDS):
        design, outcome = local_optimum(objective, start, binding, options, free_weights=True)
        # An interior-point method leaves a trace of weight on points that should have none.
        tidy = support.tidied(objective, design, 1e-7, 1e-4)
        design = tidy if objective.value(tidy) > objective.value(design) - 1e-8 else design
        objective, exact = reweighed(objective, design)
        lacking, gap = missing_points(objective, exact, pool, rng)
        yield LocalOptimum(exact, objective.prior, gap, outcome)
        objective, start = reweighed(objective, joined(exact, lacking))
