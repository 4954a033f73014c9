"""The position problems as plain Pyomo models.

In each, `x` holds the positions in the unit ball, `h` is log q, and for D the objective `value` is
log det M. The variables' values are a usable start. By default `h` is an external function, which
serves any intensity and is safe in the tails. If `native`, it builds plain Pyomo expressions.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..ball.canonical import Canonical
from ..ball.invariant import Basis
from ..budget import Budget
from ..protocols import Array, CriterionProtocol, Made, SolverFailure, Variances


def orbit_model(
    problem: Canonical,
    criterion: CriterionProtocol,
    count: int = 2,
    weights: Sequence[float] | None = None,
    *,
    native: bool = False,
) -> pyo.ConcreteModel:
    """`count` full orbits at positions `x`, with weights `w` that are free unless given."""
    k, model = problem.k, _with_positions(problem, count, "orbits", native)
    model.w = pyo.Var(model.orbits, bounds=(0, 1), initialize=1 / count)
    if weights is None:
        model.total = pyo.Constraint(expr=sum(model.w.values()) == 1)
    else:
        for variable, weight in zip(model.w.values(), weights, strict=True):
            variable.fix(float(weight))

    x, orbits = model.x, model.orbits
    model.mass = pyo.Expression(
        orbits, rule=lambda m, i: m.w[i] * pyo.exp(m.h(x[i]) - problem.peak)
    )
    mass = model.mass
    # The determinant of the 2×2 block by the Cauchy–Binet formula, which cannot cancel.
    model.axial = pyo.Expression(
        expr=sum(mass[i] * mass[j] * (x[i] - x[j]) ** 2 for i, j in combinations(orbits, 2))
    )
    variances = Variances(
        intercept=sum(mass[i] * x[i] ** 2 for i in orbits) / model.axial,
        slope=sum(mass[i] for i in orbits) / model.axial,
        covariance=-sum(mass[i] * x[i] for i in orbits) / model.axial,
        transverse=(k - 1) / sum(mass[i] * (1 - x[i] ** 2) for i in orbits) if k > 1 else None,
        determinant=1 / model.axial,
        k=k,
    )
    model.criterion = pyo.Block()
    log_value = criterion.algebraic_form(variances, model.criterion)
    model.value = pyo.Objective(expr=(k + 1) * (log_value + problem.peak), sense=pyo.maximize)
    return model


def split_model(problem: Canonical, upper_runs: int, *, native: bool = False) -> pyo.ConcreteModel:
    """k + 1 runs as two regular simplices in orthogonal subspaces: Lemma 3."""
    k, model = problem.k, _with_positions(problem, 2, "split simplices", native)
    model.upper_runs = pyo.Param(initialize=upper_runs)
    value = 2 * pyo.log(model.x[0] - model.x[1])
    for x, runs in zip(model.x.values(), (upper_runs, k + 1 - upper_runs), strict=True):
        value += runs * (model.h(x) + np.log(runs / (k + 1)))
        if runs > 1:
            value += (runs - 1) * pyo.log((1 - x**2) / (runs - 1))
    model.value = pyo.Objective(expr=value, sense=pyo.maximize)
    return model


def exact_model(
    problem: Canonical,
    start: Array,
    made: Made | None = None,
    *,
    native: bool = False,
    budget: Budget | None = None,
) -> pyo.ConcreteModel:
    """Equally weighted runs `x[run, factor]`, free in the ball, beside any runs already `made`.

    log det M is written through the Cholesky factor `L` of M in a well-conditioned basis. Without
    earlier runs, rotations about the slope change nothing; they are removed by fixing x[i, j] = 0
    for j > i + 1, which every design meets after a rotation. Signs are left free: bounds there
    would only trap the search.
    """
    (runs, k), model = start.shape, _with_intensity(problem, "exact design", native)
    basis, budget = _basis(problem), budget or Budget()
    model.runs, model.factors = pyo.RangeSet(0, runs - 1), pyo.RangeSet(0, k - 1)
    model.x = x = pyo.Var(model.runs, model.factors)
    for i in model.runs:
        x[i, 0].bounds = (-1, 1)  # h is never asked about a point beyond the ball
        for j in range(i + 2, k if made is None else 0):
            x[i, j].fix(0.0)
    model.inside = pyo.Constraint(
        model.runs, rule=lambda m, i: sum(x[i, j] ** 2 for j in m.factors) <= 1
    )

    def row(point: list[Any]) -> list[Any]:
        return [
            1,
            (point[0] - basis.pivot) / basis.width,
            *(v / basis.transverse for v in point[1:]),
        ]

    total = runs + (0 if made is None else made.counts.sum())
    f = [row([x[i, j] for j in model.factors]) for i in model.runs]
    model.mass = pyo.Expression(
        model.runs, rule=lambda m, i: pyo.exp(m.h(x[i, 0]) - basis.log_scale) / total
    )
    known = _summed(problem, basis, made) / total

    def entry(m: pyo.ConcreteModel, a: int, b: int) -> Any:
        budget.require_time()
        return known[a, b] + sum(m.mass[i] * f[i][a] * f[i][b] for i in m.runs)

    model.entries = pyo.Set(initialize=[(a, b) for a in range(k + 1) for b in range(a + 1)])
    model.M = pyo.Expression(model.entries)
    for index in model.entries:  # not as a rule, whose exceptions Pyomo logs
        model.M[index] = entry(model, *index)
    model.L = pyo.Var(model.entries, bounds=lambda m, a, b: (0 if a == b else None, None))
    model.cholesky = pyo.Constraint(
        model.entries,
        rule=lambda m, a, b: sum(m.L[a, c] * m.L[b, c] for c in range(b + 1)) == m.M[a, b],
    )
    constant = basis.covariance(k).log_det + (k + 1) * basis.log_scale
    log_det = 2 * sum(pyo.log(model.L[a, a]) for a in range(k + 1)) + constant
    model.value = pyo.Objective(expr=log_det, sense=pyo.maximize)
    set_start(model, problem, start, made)
    return model


def _basis(problem: Canonical) -> Basis:
    return Basis.of_grid(problem, np.linspace(*problem.window(4.0), 21))


def _summed(problem: Canonical, basis: Basis, runs: Made | None) -> Array:
    """The total information of some runs, in the basis."""
    if runs is None:
        return np.zeros((problem.k + 1, problem.k + 1))
    rows = basis.rows(runs.points)
    return rows.T * (runs.counts * np.exp(problem.h(runs.points[:, 0]) - basis.log_scale)) @ rows


def set_start(
    model: pyo.ConcreteModel, problem: Canonical, points: Array, made: Made | None
) -> None:
    """Start an `exact_model` from these runs, turned to meet its fixed zeros."""
    k = points.shape[1]
    if any(variable.fixed for variable in model.x.values()):
        points = np.column_stack([points[:, 0], np.linalg.qr(points[:, 1:].T).R.T])
    for index, variable in model.x.items():
        if not variable.fixed:
            variable.set_value(float(points[index]), skip_validation=True)
    basis, own = _basis(problem), Made(points, np.ones(len(points)))
    information = _summed(problem, basis, own) + _summed(problem, basis, made)
    information /= len(points) + (0 if made is None else made.counts.sum())
    # The ridge gives a singular start a factor too; IPOPT then restores the equations.
    factor = np.linalg.cholesky(information + 1e-8 * (1 + information.trace()) * np.eye(k + 1))
    for index, variable in model.L.items():
        variable.set_value(float(factor[index]))


def _with_intensity(problem: Canonical, name: str, native: bool) -> pyo.ConcreteModel:
    if problem.kinks.size:
        raise SolverFailure("IPOPT needs a smooth intensity, and this one has a kink in the region")
    model = pyo.ConcreteModel(name)
    if native:
        model.h = lambda x: problem.intensity.elementary_log(problem.beta0 + problem.beta1 * x, pyo)
        return model
    # Three functions, not Pyomo's single `fgh`: a model with that one cannot be printed.
    model.h = pyo.ExternalFunction(
        function=lambda x: float(problem.h(x)),
        gradient=lambda arguments, _: [float(problem.dh(arguments[0]))],
        hessian=lambda arguments, _: [float(problem.d2h(arguments[0]))],
    )
    return model


def _with_positions(problem: Canonical, count: int, name: str, native: bool) -> pyo.ConcreteModel:
    """Descending positions, spread at first over the part of the ball where q is large."""
    model = _with_intensity(problem, name, native)
    low, high = problem.window(2.0)
    spread = np.linspace(high, low, 2 * count + 1)[1::2]
    model.orbits = pyo.RangeSet(0, count - 1)
    model.x = pyo.Var(model.orbits, bounds=(-1, 1), initialize=dict(enumerate(spread.tolist())))
    model.ordered = pyo.Constraint(range(count - 1), rule=lambda m, i: m.x[i] >= m.x[i + 1])
    return model
