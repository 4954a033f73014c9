"""The D-optimal counts of runs on a list, as a mixed-integer cone program.

With rows Aᵢ for candidate i, and M = Σ nᵢ·AᵢᵀAᵢ, the p-th root of det M is the greatest geometric
mean of the diagonal of a lower triangular J for which

    Σᵢ AᵢᵀZᵢ = J,    ‖column j of Zᵢ‖² ≤ tᵢⱼ·nᵢ,    Σᵢ tᵢⱼ ≤ Jⱼⱼ.

That holds for any nᵢ ≥ 0, so the counts may be whole, and may be constrained in any way.

Sagnol and Harman, "Computing exact D-optimal designs by mixed integer second-order cone
programming", Annals of Statistics 43 (2015).
"""

import cvxpy as cp
import numpy as np
from scipy import linalg

from ..protocols import Array

_ROWS = "optball_rows"  # The variable of the counts keeps its candidates' rows in this attribute.
_NO_RANK = 1e-9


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
    setattr(counts, _ROWS, rows)
    return cp.Problem(cp.Maximize(cp.geo_mean(diagonal)), constraints)


def cuts_against_singular_counts(model: cp.Problem) -> list[cp.Constraint]:
    """Return constraints that the solved counts break if they are singular, and no regular ones do.

    A regular design needs a run on some candidate that the present support does not span.
    """
    cuts = []
    for counts in (one for one in model.variables() if hasattr(one, _ROWS)):
        rows = getattr(counts, _ROWS)
        used = rows[counts.value.round() > 0].reshape(-1, rows.shape[-1])
        lacking = linalg.null_space(np.vstack([used, np.zeros(rows.shape[-1])]), _NO_RANK)
        for direction in lacking.T:
            reach = np.abs(rows @ direction).max(axis=1)
            cuts.append(cp.sum(counts[reach > _NO_RANK * reach.max()]) >= 1)
    return cuts
