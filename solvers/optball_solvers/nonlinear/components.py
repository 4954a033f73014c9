"""Which parts of a Pyomo model IPOPT can take. Anything else is refused by name, never dropped."""

import math
from typing import Any

import pyomo.environ as pyo

from ..protocols import SolverFailure

# These either are translated, or only hold data for what is.
_KNOWN = (
    pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Objective,
    pyo.Constraint, pyo.Block, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck,
    pyo.BooleanVar, pyo.Suffix,
)  # fmt: skip
FILLED_SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


def require_known(model: pyo.ConcreteModel) -> None:
    for component in model.component_objects(active=True):
        if component.ctype not in _KNOWN and any(one.active for one in component.values()):
            raise SolverFailure(
                f"the {component.ctype.__name__} {component.name} cannot be passed to IPOPT; "
                "write it as smooth constraints, or deactivate it"
            )
    for suffix in model.component_objects(pyo.Suffix, active=True):
        asks = suffix.import_enabled() or (suffix.export_enabled() and len(suffix))
        if asks and suffix.local_name not in FILLED_SUFFIXES:
            raise SolverFailure(
                f"the Suffix {suffix.name} cannot be passed to IPOPT; "
                f"only {', '.join(FILLED_SUFFIXES)} are filled"
            )
    for variable in model.component_data_objects(pyo.Var, active=True):
        bounds_of(variable)  # also of one that no expression holds


def bounds_of(component: Any) -> tuple[float, float]:
    """A variable's or a constraint's bounds, refused if they cross."""
    try:
        low = -math.inf if component.lb is None else float(component.lb)
        high = math.inf if component.ub is None else float(component.ub)
    except ValueError as error:
        raise SolverFailure(f"the bounds of {component.name} are not numbers: {error}") from None
    if low > high:
        raise SolverFailure(f"the bounds of {component.name} cross: {low:g} is above {high:g}")
    return low, high
