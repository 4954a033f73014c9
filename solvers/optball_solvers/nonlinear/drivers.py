"""Solving the Pyomo formulations, and reading designs from them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..ball.canonical import Canonical, Marginal
from ..ball.invariant import log_value
from ..budget import Budget
from ..protocols import Array, CriterionProtocol, Made
from .formulations import exact_model, orbit_model, set_start
from .ipopt import Ipopt, Outcome

_MOST_ORBITS = 4  # by Carathéodory's theorem no optimum needs more


def optimal_orbits(
    problem: Canonical,
    criterion: CriterionProtocol,
    binding: str | None,
    options: Mapping[str, Any] | None,
) -> Iterator[tuple[Marginal, Outcome]]:
    """Local optima with two free orbits, then more: the caller stops when its checker is content.

    Each count is tried from the model's own start, and then from one spread more widely.
    """
    for count in range(2, _MOST_ORBITS + 1):
        model = orbit_model(problem, criterion, count)
        solver = Ipopt(model, binding, options)
        for wide in (False, True):
            if wide:
                spread = np.linspace(*problem.window(6.0), 10 * count - 7)[-2::-10]
                model.x.set_values(dict(enumerate(spread.tolist())))
                model.w.set_values(dict.fromkeys(range(count), 1 / count))
            outcome = solver.solve()
            yield _with_poles(problem, read_orbits(model), criterion), outcome


def read_orbits(model: pyo.ConcreteModel) -> Marginal:
    """The design in an `orbit_model`."""
    x, w = (np.array([one.value for one in part.values()]) for part in (model.x, model.w))
    order, w = np.argsort(-x), np.maximum(w, 1e-300)
    return Marginal(np.clip(x, -1, 1)[order], w[order] / w.sum())


def read_points(model: pyo.ConcreteModel) -> Array:
    """The runs in an `exact_model`. IPOPT leaves them slightly outside, so they are projected."""
    points = np.array([[model.x[i, j].value for j in model.factors] for i in model.runs])
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1)


def local_optima(
    problem: Canonical,
    starts: Iterable[Array],
    made: Made | None,
    binding: str | None,
    options: Mapping[str, Any] | None,
    budget: Budget,
) -> Iterator[tuple[Array, Outcome]]:
    """The exact design that IPOPT reaches from each start.

    Raises:
        OutOfTime: The budget was spent before the model was ready.
    """
    model = solver = None
    for start in starts:
        if solver is None:
            model = exact_model(problem, start, made, budget=budget)
            solver = Ipopt(model, binding, options, budget)
        set_start(model, problem, start, made)
        outcome = solver.solve()
        yield read_points(model), outcome


def _with_poles(problem: Canonical, design: Marginal, criterion: CriterionProtocol) -> Marginal:
    """An interior-point method never reaches a bound: put an orbit on its pole if that gains."""
    for index, pole in ((0, 1.0), (-1, -1.0)):
        x = design.positions.copy()
        if abs(x[index] - pole) < 1e-4 * (x[0] - x[-1]):
            x[index] = pole
            moved = Marginal(x, design.weights)
            if log_value(problem, moved, criterion) >= log_value(problem, design, criterion):
                design = moved
    return design
