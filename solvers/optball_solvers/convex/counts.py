"""The D-optimal counts of runs on a list, as a mixed-integer cone program.

With rows Aᵢ for candidate i, and M = Σ nᵢ·AᵢᵀAᵢ, the p-th root of det M is the greatest geometric
mean of the diagonal of a lower triangular J for which

    Σᵢ AᵢᵀZᵢ = J,    ‖column j of Zᵢ‖² ≤ tᵢⱼ·nᵢ,    Σᵢ tᵢⱼ ≤ Jⱼⱼ.

That holds for any nᵢ ≥ 0, so the counts may be whole, and may be constrained in any way.

Sagnol and Harman, "Computing exact D-optimal designs by mixed integer second-order cone
programming", Annals of Statistics 43 (2015).
"""

import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ..protocols import Array, SolverFailure


def count_model(rows: Array, runs: int | None, most: Array | None, *, whole: bool) -> cp.Problem:
    """For rows[candidate, row, parameter]. `most` holds each candidate's cap."""
    size, rank, parameters = rows.shape
    counts = cp.Variable(size, integer=whole, name="counts")
    shares = cp.Variable((size, parameters), nonneg=True, name="t")
    parts = [cp.Variable((size, parameters), name=f"Z{row}") for row in range(rank)]
    triangle = cp.sum([rows[:, row].T @ part for row, part in enumerate(parts)])
    diagonal = cp.reshape(cp.diag(triangle), -1, order="C")

    constraints = [counts >= 0, cp.sum(shares, axis=0) <= diagonal]
    if parameters > 1:
        constraints.append(triangle[np.triu_indices(parameters, 1)] == 0)
    for j in range(parameters):
        # ‖z‖² ≤ t·n is the cone ‖(2z, t − n)‖ ≤ t + n.
        sides = cp.vstack([*(2 * part[:, j] for part in parts), shares[:, j] - counts])
        constraints.append(cp.SOC(shares[:, j] + counts, sides, axis=0))
    if runs is not None:
        constraints.append(cp.sum(counts) == runs)
    if most is not None:
        constraints.append(counts <= most)
    return cp.Problem(cp.Maximize(cp.geo_mean(diagonal)), constraints)


def run(model: cp.Problem, options: Mapping[str, Any]) -> str:
    """Solve with SCIP, and say why it stopped. CVXPY calls a time limit's outcome "inaccurate"."""
    settings = dict(options)
    if "time_limit" in settings:
        limit = {"limits/time": settings.pop("time_limit")}
        settings["scip_params"] = {**settings.get("scip_params", {}), **limit}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            model.solve(solver=cp.SCIP, **settings)
    except (cp.SolverError, KeyError, TypeError, ValueError) as error:
        raise SolverFailure(f"SCIP has no solution: {error}") from error
    if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(f"CVXPY ended with status {model.status}")
    ending = model.solver_stats.extra_stats["scip_status"]
    return {"optimal": "converged", "timelimit": "time_limit"}.get(ending, "iteration_limit")
