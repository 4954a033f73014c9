"""Running IPOPT on a Pyomo model, and saying truly how it ended."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..budget import Budget
from .bindings import Iterate, through_casadi, through_cyipopt
from .bridge import Translation
from .components import FILLED_SUFFIXES
from .options import DEFAULTS, typed

# IPOPT's return codes as cyipopt and CasADi spell them. Only the budget asks it to stop.
_STATUSES = {
    "converged": (0, "Solve_Succeeded", 1, "Solved_To_Acceptable_Level"),
    "stalled": (3, "Search_Direction_Becomes_Too_Small"),
    "infeasible": (2, "Infeasible_Problem_Detected"),
    "iteration_limit": (-1, "Maximum_Iterations_Exceeded"),
    "time_limit": (
        -4, "Maximum_CpuTime_Exceeded", -5, "Maximum_WallTime_Exceeded", 5, "User_Requested_Stop",
    ),
}  # fmt: skip
_STATIONARY = 1e-6  # a stalled solve has converged if its equations hold to this


class Outcome(NamedTuple):
    """How a solve ended. The solution itself is loaded into the model's variables."""

    status: str  # "converged", "infeasible", "iteration_limit", "time_limit" or "failed"
    binding: str


def default_binding() -> str:
    return "cyipopt" if find_spec("cyipopt") else "casadi"


@contextmanager
def _interruptible() -> Iterator[None]:
    """Raise Ctrl-C again at the end: CasADi drops or renames one that lands inside its calls."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    raised: list[BaseException] = []

    def remember(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            raised.append(error)
            raise

    try:
        signal.signal(signal.SIGINT, remember)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None


class Ipopt:
    """A model translated once, to be solved from any number of starts."""

    @_interruptible()
    def __init__(
        self,
        model: pyo.ConcreteModel,
        binding: str | None = None,
        options: Mapping[str, Any] | None = None,
        budget: Budget | None = None,
    ) -> None:
        self.binding = binding or default_binding()
        settings, budget = {**DEFAULTS, **typed(options or {})}, budget or Budget()
        self._model, self._nlp = model, Translation(model, budget)
        bind = {"cyipopt": through_cyipopt, "casadi": through_casadi}[self.binding]
        self._run = bind(self._nlp, settings, budget)

    @_interruptible()
    def solve(self) -> Outcome:
        """Solve from the variables' present values."""
        variables, suffixes = self._nlp.variables, self._suffixes()
        for suffix in suffixes:
            suffix.clear()
        if self._nlp.infeasible:
            return Outcome("infeasible", self.binding)
        start = [variable.value or 0.0 for variable in variables] + [0.0] * self._nlp.spare
        end = self._run(np.array(start))
        if not np.isfinite(end.x).all():
            return Outcome("failed", self.binding)
        for variable, value in zip(variables, end.x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
        status = next((name for name, codes in _STATUSES.items() if end.code in codes), "failed")
        if status == "stalled":
            status = "converged" if self._stationary(end) else "failed"
        for suffix in suffixes if status == "converged" else ():
            self._fill(suffix, end)
        return Outcome(status, self.binding)

    def _stationary(self, end: Iterate) -> bool:
        """Whether the point is feasible, and the Lagrangian level there, but for rounding."""
        nlp = self._nlp
        taylor = nlp.taylor(np.array(nlp.arguments(end.x).nonzeros()))
        g, gradient = (
            nlp.functions[name](end.x, taylor).full().ravel() for name in ("g", "gradient")
        )
        of_constraints = nlp.functions["jacobian"](end.x, taylor).sparse().T @ end.rows + end.bounds
        # A steep predictor curves the objective so sharply that no float makes its gradient small.
        curvature = abs(nlp.functions["hessian"](end.x, taylor, 1, end.rows).sparse()).max()
        level = _STATIONARY * (1 + np.abs(gradient).max() + np.sqrt(curvature))
        feasible = np.abs(g - np.clip(g, *nlp.constraint_bounds)).max(initial=0) <= _STATIONARY
        return bool(feasible and np.abs(gradient + of_constraints).max() <= level)

    def _suffixes(self) -> list[pyo.Suffix]:
        found = self._model.component_objects(pyo.Suffix, active=True)
        return [one for one in found if one.local_name in FILLED_SUFFIXES and one.import_enabled()]

    def _fill(self, suffix: pyo.Suffix, end: Iterate) -> None:
        """As in AMPL, a dual is the rate at which the optimum changes with the bound."""
        nlp = self._nlp
        if suffix.local_name == "dual":
            constraints = self._model.component_data_objects(pyo.Constraint, active=True)
            suffix.update((constraint, 0.0) for constraint in constraints)  # for constant rows
            suffix.update(zip(nlp.constraints, (-nlp.sense * end.rows).tolist(), strict=True))
        else:
            side = np.minimum if suffix.local_name == "ipopt_zL_out" else np.maximum
            rates = (-nlp.sense * side(end.bounds, 0)).tolist()
            suffix.update(zip(nlp.variables, rates, strict=False))
