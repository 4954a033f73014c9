"""The two ways to IPOPT: through cyipopt, and through the copy in CasADi's wheel."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..budget import Budget
from ..protocols import Array, SolverFailure
from .bridge import Translation


class Iterate(NamedTuple):
    """Where IPOPT ended. The multipliers are those of f + rowsᵀg + boundsᵀx."""

    x: Array
    code: int | str  # IPOPT's return code, as the binding spells it
    rows: Array
    bounds: Array


Run = Callable[[Array], Iterate]


def through_cyipopt(nlp: Translation, options: Mapping[str, Any], budget: Budget) -> Run:
    import cyipopt

    def callback(name: str) -> Callable[..., Array]:
        def evaluate(x: Array, *duals: Any) -> Array:
            taylor = nlp.taylor(np.array(nlp.arguments(x).nonzeros()))
            values = np.array(nlp.functions[name](x, taylor, *duals[::-1]).nonzeros())
            return values[0] if name == "f" else values

        return evaluate

    callbacks = SimpleNamespace(
        objective=callback("f"),
        gradient=callback("gradient"),
        constraints=callback("g"),
        jacobian=callback("jacobian"),
        hessian=callback("hessian"),
        jacobianstructure=lambda: nlp.functions["jacobian"].sparsity_out(0).get_triplet(),
        hessianstructure=lambda: nlp.functions["hessian"].sparsity_out(0).get_triplet()[::-1],
        intermediate=lambda *_: not budget.spent(),
    )
    (lb, ub), (cl, cu) = nlp.variable_bounds, nlp.constraint_bounds
    problem = cyipopt.Problem(len(lb), len(cl), callbacks, lb, ub, cl, cu)
    for name, value in options.items():
        try:
            problem.add_option(name, value)
        except (TypeError, OverflowError):
            raise SolverFailure(f"IPOPT refused the option {name}={value!r}") from None

    def run(start: Array) -> Iterate:
        x, report = problem.solve(start)
        bounds = report["mult_x_U"] - report["mult_x_L"]
        return Iterate(x, report["status"], report["mult_g"], bounds)

    return run


class _Taylor(ca.Callback):
    """`Translation.taylor` as a CasADi function. It keeps an exception for after the solve."""

    def __init__(self, nlp: Translation) -> None:
        super().__init__()
        self._nlp, self._count = nlp, nlp.arguments.numel_out(0)
        self.raised: BaseException | None = None
        self.construct("taylor", {})

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity.dense(self._count)

    def get_sparsity_out(self, _: int) -> Any:
        return ca.Sparsity.dense(4 * self._count)

    def eval(self, inputs: list[Any]) -> list[Array]:
        try:
            if self.raised is None:
                return [self._nlp.taylor(np.array(inputs[0].nonzeros()))]
        except BaseException as error:
            self.raised = error
        return [np.full(4 * self._count, np.nan)]


class _Watch(ca.Callback):
    """Called after each iteration; it stops IPOPT once the budget is spent."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self._budget = budget
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)  # it needs nothing of the iterate

    def eval(self, _: list[Any]) -> list[int]:
        return [int(self._budget.spent())]


def through_casadi(nlp: Translation, options: Mapping[str, Any], budget: Budget) -> Run:
    (lb, ub), (cl, cu) = nlp.variable_bounds, nlp.constraint_bounds
    callback = _Taylor(nlp)
    x, p = ca.MX.sym("x", len(lb)), ca.MX.sym("p", 0)
    duals = [ca.MX.sym("factor"), ca.MX.sym("multipliers", len(cl))]
    taylor = callback(nlp.arguments(x))
    f, g, gradient, jacobian = (
        nlp.functions[name](x, taylor) for name in ("f", "g", "gradient", "jacobian")
    )
    hessian = nlp.functions["hessian"](x, taylor, *duals)
    settings = {
        "grad_f": ca.Function("grad_f", [x, p], [f, gradient]),
        "jac_g": ca.Function("jac_g", [x, p], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, p, *duals], [hessian]),
        "iteration_callback": _Watch(budget),
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "ipopt": dict(options),
    }
    try:
        solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "p": p, "f": f, "g": g}, settings)
    except RuntimeError as error:
        raise SolverFailure(f"IPOPT refused an option: {str(error).splitlines()[-1]}") from None

    def run(start: Array, _alive: Any = settings) -> Iterate:  # CasADi does not own its callbacks
        solution = solver(x0=start, lbx=lb, ubx=ub, lbg=cl, ubg=cu)
        if callback.raised is not None:
            raise callback.raised
        end, rows, bounds = (
            np.array(solution[name].nonzeros()) for name in ("x", "lam_g", "lam_x")
        )
        return Iterate(end, solver.stats()["return_status"], rows, bounds)

    return run
