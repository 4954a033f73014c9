"""What exchanging a run for a candidate adds to the objective.

With dᵢⱼ = fᵢᵀM⁻¹fⱼ, exchanging run i for candidate j multiplies det M by Fedorov's

    (1 + dⱼⱼ)(1 − dᵢᵢ) + dᵢⱼ².

For another criterion the gain is taken as if it were a sum of variances with the same gradient,
which is exact for A, I and c. Runs of higher rank have no such shortcut.
"""

import numpy as np

from ..general.matrices import whiteners
from ..general.objective import DesignObjective
from ..protocols import Array

RIDGE = 1e-8  # on the diagonal of M, which lets a singular design see which runs would mend it
_LEAST_RATIO = 1e-12
_SINGLE_PRECISION_RANGE = 1e8


def exchange_gains(
    objective: DesignObjective, information: Array, runs: Array, candidates: Array
) -> Array:
    """Return the table [design, run, candidate].

    `runs` and `candidates` are rows [design, β, point, row, parameter], scaled to one run's weight.
    """
    information = information + RIDGE * np.eye(objective.model.size)
    if objective.model.rank > 1:
        return _by_trial(objective, information, runs, candidates)
    runs, candidates = runs[..., 0, :], candidates[..., 0, :]
    whitener = whiteners(information)
    leaving, entering = runs @ whitener.mT, candidates @ whitener.mT
    if objective.is_d and not objective.is_maximin:
        return _bayesian_d(objective, leaving, entering)

    kept, added, cross = _leverages(leaving, entering)
    ratios = np.maximum(kept * added + cross**2, _LEAST_RATIO)
    now = objective.evaluate(information)
    if objective.is_d:
        scores = now.scores[..., None, None]
        return (scores + np.log(ratios) / objective.model.size).min(axis=1) - scores.min(axis=1)

    # By Woodbury's formula for an update of rank two, a sum of variances falls by this share.
    prior = np.broadcast_to(now.prior, now.scores.shape)[..., None, None]
    gradients = now.gradients / np.maximum(prior, 1e-300)
    images = runs @ gradients
    fall = kept * np.vecdot(candidates @ gradients, candidates)[..., None, :]
    fall += 2 * cross * (images @ candidates.mT)
    fall -= added * np.vecdot(images, runs)[..., None]
    return -(prior * np.log(np.maximum(1 - fall / ratios, _LEAST_RATIO))).sum(axis=1)


def _leverages(leaving: Array, entering: Array) -> tuple[Array, Array, Array]:
    """Return 1 − dᵢᵢ, 1 + dⱼⱼ and dᵢⱼ, from whitened rows."""
    kept = 1 - np.vecdot(leaving, leaving)[..., None]
    added = 1 + np.vecdot(entering, entering)[..., None, :]
    return kept, added, leaving @ entering.mT


def determinant_ratios(leaving: Array, entering: Array) -> Array:
    """Return Fedorov's table.

    Single precision ranks the exchanges as well, in a third of the time.
    """
    leaving, entering = (
        np.clip(rows, -_SINGLE_PRECISION_RANGE, _SINGLE_PRECISION_RANGE).astype(np.float32)
        for rows in (leaving, entering)
    )
    kept, added, ratios = _leverages(leaving, entering)
    ratios *= ratios
    ratios += kept * added
    return ratios


def _bayesian_d(objective: DesignObjective, leaving: Array, entering: Array) -> Array:
    logs = np.log(np.maximum(determinant_ratios(leaving, entering), _LEAST_RATIO))
    means = objective.prior.astype(np.float32) @ logs.reshape(*logs.shape[:2], -1)
    return means.reshape(logs[:, 0].shape) / objective.model.size


def _by_trial(
    objective: DesignObjective, information: Array, runs: Array, candidates: Array
) -> Array:
    """Return the objective after each exchange, one run at a time."""
    entering = (candidates.mT @ candidates).swapaxes(1, 2)  # [design, candidate, β, ...]
    gains = np.empty((len(runs), runs.shape[2], entering.shape[1]))
    for run in range(runs.shape[2]):
        without = information - runs[:, :, run].mT @ runs[:, :, run]
        trials = (without[:, None] + entering).reshape(-1, *information.shape[1:])
        gains[:, run] = objective.values(trials).reshape(len(runs), -1)
    return gains - objective.values(information)[:, None, None]
