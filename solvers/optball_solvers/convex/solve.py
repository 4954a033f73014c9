"""Solving a weight problem, and reading its primal and dual solutions."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ..protocols import Array, Mask, SolverFailure

_TIGHT = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
_ACCEPTABLE = {f"reduced_{name}": 1e-7 for name in _TIGHT}
# With its default steps Clarabel stalls on about one log det problem in ten, far from the optimum.
# Shorter steps cure nearly all of them, and a stall under one setting seldom recurs under another.
_CLARABEL_ATTEMPTS = (
    {"max_step_fraction": 0.9, "min_switch_step_length": 1e-3, **_TIGHT, **_ACCEPTABLE},
    {"max_step_fraction": 0.8, **_TIGHT, **_ACCEPTABLE},
    {"max_step_fraction": 0.95, "equilibrate_enable": False, **_TIGHT, **_ACCEPTABLE},
    {"max_step_fraction": 0.6, **{f"reduced_{name}": 1e-6 for name in _TIGHT}},
)
_ITERATION_OPTIONS = ("max_iter", "max_iters")  # as Clarabel and as SCS spell them
_TIME_OPTIONS = ("time_limit", "time_limit_secs")
_REMEMBERED = "optball_design"  # the attribute of the weights that holds their `_Constraints`


class _Constraints(NamedTuple):
    total: cp.Constraint
    nonnegative: cp.Constraint
    information: cp.Constraint
    contributions: Array  # of each point, in a row, to the entries of M


def design_constraints(weights: cp.Variable, entries: Any, contributions: Array) -> list[Any]:
    """That the weights are a design, and that it gives these entries of M."""
    total, nonnegative = cp.sum(weights) == 1, weights >= 0
    information = entries == contributions.T @ weights
    setattr(weights, _REMEMBERED, _Constraints(total, nonnegative, information, contributions))
    return [total, nonnegative, information]


class Weights(NamedTuple):
    """The solution of a weight problem.

    The duals are the equivalence theorem. That of "sum to one" is the sensitivity's bound, and
    that of "not negative" is how far each point's sensitivity falls short of it. `slack` is their
    ratio, and `prices` are the duals of the information matrix's entries on the same scale.
    """

    weights: Array
    slack: Array
    prices: Array
    status: str
    solver: str

    def support(self) -> Mask:
        """Which points carry weight, as a mask.

        An interior-point solver leaves a little weight everywhere. By complementary slackness, a
        point belongs to the support if its weight exceeds its dual slack.
        """
        return self.weights > np.clip(self.slack, 1e-12, 1e-3 * self.weights.max())


def run(model: cp.Problem, options: Mapping[str, Any] | None = None) -> str:
    """Solve with Clarabel, to a gap of 1e-11 or at worst 1e-6; `options` go to `Problem.solve`."""
    given = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in (options or {}).items()
    }
    options = {"solver": cp.CLARABEL, "warm_start": False, **given}
    attempts = _CLARABEL_ATTEMPTS if str(options["solver"]).upper() == cp.CLARABEL else ({},)
    for settings in attempts:
        last = settings is attempts[-1] or bool(
            options.keys() & {*_ITERATION_OPTIONS, *_TIME_OPTIONS}
        )
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", UserWarning)
                model.solve(**(settings | options))
        except (cp.SolverError, TypeError, ValueError) as error:
            if last:
                raise SolverFailure(f"CVXPY failed: {error}") from error
        else:
            if last or model.status != cp.USER_LIMIT:
                break
    return _status(model, options)


def _status(model: cp.Problem, options: Mapping[str, Any]) -> str:
    """Why the solver stopped. CVXPY calls every limit the user's, or its outcome "inaccurate"."""
    stats = model.solver_stats
    if model.status != cp.OPTIMAL:
        if any((stats.num_iters or 0) >= options.get(name, np.inf) for name in _ITERATION_OPTIONS):
            return "iteration_limit"
        seconds = (stats.solve_time or 0) + (stats.setup_time or 0)
        if any(0 <= options.get(name, -1) <= seconds for name in _TIME_OPTIONS):
            return "time_limit"
    if model.status == cp.USER_LIMIT:
        return "time_limit" if options.keys() & set(_TIME_OPTIONS) else "iteration_limit"
    if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(f"CVXPY ended with status {model.status}")
    # Only for Clarabel have we set how inaccurate is still good enough.
    accurate = model.status == cp.OPTIMAL or stats.solver_name == cp.CLARABEL
    return "converged" if accurate and np.isfinite(model.value) else "failed"


def _remembered(model: cp.Problem) -> tuple[cp.Variable, _Constraints]:
    found = [variable for variable in model.variables() if hasattr(variable, _REMEMBERED)]
    if len(found) != 1:
        raise SolverFailure(f"the model needs the weights of one design, and has {len(found)}")
    return found[0], getattr(found[0], _REMEMBERED)


def relative_sensitivity(model: cp.Problem) -> Array | None:
    """Each point's sensitivity over its mean under the design; None if there are no duals.

    The duals of M's entries are the criterion's gradient, so this holds under further constraints.
    """
    weights, constraints = _remembered(model)
    if not any(one is constraints.information for one in model.constraints):
        raise SolverFailure("the model lacks the constraint that gives the information matrix")
    if constraints.information.dual_value is None or weights.value is None:
        return None
    sensitivity = constraints.contributions @ constraints.information.dual_value
    return sensitivity * weights.value.sum() / (sensitivity @ weights.value)


def solve(model: cp.Problem, options: Mapping[str, Any] | None = None) -> Weights:
    """Solve a weight problem that has no further constraints."""
    status, (variable, constraints) = run(model, options), _remembered(model)
    bound, slack, prices = (constraint.dual_value for constraint in constraints[:3])
    weights = np.zeros(1) if variable.value is None else np.maximum(variable.value, 0)
    if not (weights.any() and bound and np.isfinite(weights).all()):
        raise SolverFailure(f"CVXPY stopped before it had any weights, with status {status}")
    solver = model.solver_stats.solver_name
    return Weights(weights / weights.sum(), slack / bound, prices / bound, status, solver)
