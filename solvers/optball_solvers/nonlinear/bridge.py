"""A Pyomo model as CasADi functions, with exact sparse first and second derivatives.

Pyomo's own routes to IPOPT need an executable or a library that no wheel ships, so the model's
expressions are translated to CasADi, which differentiates them.

An external function g(z), such as log q, has no formula to translate. It is replaced by its Taylor
polynomial of degree two about z₀, with z₀ and the coefficients as parameters that are set anew at
every point. Evaluated at z = z₀, that has the value and both derivatives of g, exactly.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.base.external import PythonCallbackFunction

from ..budget import Budget
from ..protocols import Array, SolverFailure
from .components import bounds_of, require_known

_FEASIBLE = 1e-8  # how far a constraint without a free variable may miss its bounds

_OPERATORS: list[tuple[type, Callable[..., Any]]] = [
    (nodes.SumExpression, lambda *terms: reduce(operator.add, terms, 0.0)),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
]
_FUNCTIONS = {"abs": ca.fabs} | {
    name: getattr(ca, name)
    for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan",
                 "sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
}  # fmt: skip


class Translation:
    """min f(x) subject to bounds on x and g(x), for the free variables x of a Pyomo model.

    `functions` maps "f", "g", "gradient" and "jacobian" to functions of (x, taylor), and "hessian"
    to the upper triangle of the Lagrangian's, of (x, taylor, objective factor, multipliers).

    IPOPT takes a problem with as many equations as variables for a system to solve, and ignores its
    objective, even if some equations are constant or repeat others. So constant rows are checked
    here and left out, and x ends in as many `spare` variables as leave one degree of freedom.
    """

    def __init__(self, model: pyo.ConcreteModel, budget: Budget | None = None) -> None:
        require_known(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise SolverFailure(f"the model needs one active objective, not {len(objectives)}")
        self.sense = int(objectives[0].sense)  # −1 to maximise
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self.infeasible = False  # whether a fixed variable or a constant row misses its bounds
        self._budget = budget or Budget()
        self._translated: dict[int, tuple[Any, Any]] = {}
        self._externals: list[tuple[Any, Any, Any]] = []  # node, argument, Taylor parameters

        f = ca.SX(self.sense * self._whole(objectives[0], objectives[0].expr))
        g = ca.vertcat(ca.SX(0, 1), *self._rows(model))
        if not self.variables:
            raise SolverFailure("the model has no free variable")
        self.constraint_bounds = _bounds(self.constraints)
        equations = sum(low == high for low, high in zip(*self.constraint_bounds, strict=True))
        self.spare = max(equations - len(self.variables) + 1, 0)
        self.variable_bounds = _bounds(self.variables, self.spare)
        spare = ca.SX.sym("spare", self.spare)
        f += ca.sumsqr(spare)
        x = ca.vertcat(*(self._translated[id(variable)][1] for variable in self.variables), spare)
        taylor = ca.vertcat(ca.SX(0, 1), *(parameters for *_, parameters in self._externals))
        arguments = ca.vertcat(ca.SX(0, 1), *(argument for _, argument, _ in self._externals))
        if ca.depends_on(arguments, taylor):
            raise SolverFailure("an external function inside another one is not supported")
        self._budget.require_time()
        factor, multipliers = ca.SX.sym("factor"), ca.SX.sym("multipliers", g.numel())
        hessian = ca.triu(ca.hessian(factor * f + ca.dot(multipliers, g), x)[0])
        self._budget.require_time()
        outputs = {"f": f, "g": g, "gradient": ca.gradient(f, x), "jacobian": ca.jacobian(g, x)}
        self.functions = {
            name: ca.Function(
                name, [x, taylor], [output if name == "jacobian" else ca.densify(output)]
            )
            for name, output in outputs.items()
        }
        self.functions["hessian"] = ca.Function(
            "hessian", [x, taylor, factor, multipliers], [hessian]
        )
        self.arguments = ca.Function("arguments", [x], [arguments])
        self._last: tuple[bytes | None, Array] = (None, np.empty(0))

    def taylor(self, arguments: Array) -> Array:
        """(z₀, g, g′, g″) of each external function, at these values of their arguments."""
        if arguments.tobytes() != self._last[0]:
            rows = []
            for (node, *_), z in zip(self._externals, arguments.tolist(), strict=True):
                # Pyomo appends the function's own identifier to the arguments of each call.
                call = [z, *map(pyo.value, node.args[1:])]
                value, first, second = node._fcn.evaluate_fgh(call)
                rows.append((z, value, first[0], second[0]))
            self._last = arguments.tobytes(), np.array(rows, dtype=float).ravel()
        return self._last[1]

    def _rows(self, model: pyo.ConcreteModel) -> list[Any]:
        """The constraints that hold a free variable."""
        rows = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            low, high = bounds_of(constraint)
            row = ca.SX(self._whole(constraint, constraint.body))
            if row.is_constant():
                self.infeasible |= not low - _FEASIBLE <= float(row) <= high + _FEASIBLE
            else:
                self.constraints.append(constraint)
                rows.append(row)
        return rows

    def _whole(self, component: Any, expression: Any) -> Any:
        try:
            return self._translate(expression)
        except RecursionError:
            raise SolverFailure(f"{component.name} is nested too deeply to translate") from None
        except (ValueError, TypeError, ArithmeticError) as error:  # such as a Param with no value
            raise SolverFailure(f"{component.name} cannot be evaluated: {error}") from None

    def _translate(self, node: Any) -> Any:
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return float(pyo.value(node))
        if id(node) not in self._translated:  # the node is kept so that its id stays its own
            self._translated[id(node)] = node, self._translate_new(node)
        return self._translated[id(node)][1]

    def _translate_new(self, node: Any) -> Any:
        self._budget.require_time()
        if node.is_variable_type():
            return self._variable(node)
        if node.is_named_expression_type():
            return self._translate(node.expr)
        if isinstance(node, nodes.ExternalFunctionExpression):
            return self._external(node)
        operation = next((one for kind, one in _OPERATORS if isinstance(node, kind)), None)
        if isinstance(node, nodes.UnaryFunctionExpression):
            operation = _FUNCTIONS.get(node.getname())
        if operation is None:
            raise SolverFailure(f"the expression {node.getname()} cannot be passed to IPOPT")
        return operation(*map(self._translate, node.args))

    def _variable(self, node: Any) -> Any:
        low, high = bounds_of(node)
        if node.fixed:
            if node.value is None:
                raise SolverFailure(f"the variable {node.name} is fixed, but has no value")
            self.infeasible |= not low - _FEASIBLE <= node.value <= high + _FEASIBLE
            return float(node.value)
        if not node.is_continuous():
            raise SolverFailure(f"IPOPT cannot handle the discrete variable {node.name}")
        if low == high:
            node.set_value(low)
            return low
        self.variables.append(node)
        return ca.SX.sym(f"x{len(self.variables)}")

    def _external(self, node: Any) -> Any:
        if not isinstance(node._fcn, PythonCallbackFunction) or len(node.args) != 2:
            raise SolverFailure(f"{node.getname()} is not a Python function of one variable")
        argument = self._translate(node.args[0])
        if isinstance(argument, float):
            return float(node._fcn.evaluate([argument, pyo.value(node.args[1])]))
        if node._fcn._fgh is None and node._fcn._hess is None:
            raise SolverFailure(f"the function {node.getname()} needs a gradient and a hessian")
        parameters = ca.SX.sym("taylor", 4)
        self._externals.append((node, argument, parameters))
        step = argument - parameters[0]
        return parameters[1] + step * (parameters[2] + step * parameters[3] / 2)


def _bounds(components: list[Any], spare: int = 0) -> tuple[list[float], list[float]]:
    pairs = [*map(bounds_of, components), *[(-np.inf, np.inf)] * spare]
    return [low for low, _ in pairs], [high for _, high in pairs]
