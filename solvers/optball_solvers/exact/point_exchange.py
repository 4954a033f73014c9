"""Exchanging runs for candidate points: the jumps that gradient steps cannot make.

This is Fedorov's exchange algorithm (Theory of Optimal Experiments, 1972), on a batch of designs.
With dᵢⱼ = fᵢᵀM⁻¹fⱼ, exchanging run i for candidate j multiplies det M by

    (1 + dⱼⱼ)(1 − dᵢᵢ) + dᵢⱼ².

For another criterion the gain is taken as if it were a sum of variances with the same gradient,
which is exact for A and I.
"""

import numpy as np

from ..budget import Budget
from ..general.matrices import whiteners
from ..general.objective import DesignObjective
from ..protocols import Array, Mask

_LEAST_GAIN = 3e-6
_RIDGE = 1e-8  # lets a singular design see which runs would mend it


def exchanged(
    objective: DesignObjective,
    designs: Array,
    weights: Array,
    held: Mask,
    pool: Array,
    budget: Budget,
) -> Array:
    """The designs after exchanges, each the best there is, until none gains.

    The runs marked in held[design, run] stay. All others have the least of the `weights`.
    """
    designs, going = designs.copy(), np.flatnonzero(~held.all(axis=1))
    unit = objective.free * weights.min()
    rows, intensities = objective.terms(pool[None])
    offers = rows[:, None] * np.sqrt(unit * intensities)[..., None]
    for _ in range(min(designs.shape[1], 40)):
        if not going.size or budget.spent():
            break
        rows, intensities = objective.terms(designs[going])
        information = objective.information(rows, intensities, weights[None])
        information += _RIDGE * np.eye(rows.shape[-1])
        runs = rows[:, None] * np.sqrt(unit * intensities)[..., None]
        gains = _gains(objective, information, runs, offers)
        gains[held[going]] = -np.inf
        run, offer = np.divmod(gains.reshape(len(going), -1).argmax(axis=1), len(pool))
        worth = gains[np.arange(len(going)), run, offer] > _LEAST_GAIN
        going = going[worth]
        designs[going, run[worth]] = pool[offer[worth]]
    return designs


def _gains(objective: DesignObjective, information: Array, runs: Array, offers: Array) -> Array:
    """What each exchange adds to the aim: [design, run, candidate]."""
    whitener = whiteners(information)
    x, y = runs @ whitener.mT, offers @ whitener.mT
    plain = objective.determinant and objective.offsets is None
    if plain:  # single precision ranks the exchanges as well, in a third of the time
        x, y = (np.clip(one, -1e8, 1e8).astype(np.float32) for one in (x, y))
    stay, come, cross = 1 - np.vecdot(x, x)[..., None], 1 + np.vecdot(y, y)[..., None, :], x @ y.mT
    ratios = np.maximum(stay * come + cross * cross, 1e-12)
    if plain:
        logs = np.log(ratios, out=ratios).reshape(*ratios.shape[:2], -1)
        return (objective.prior.astype(np.float32) @ logs).reshape(ratios[:, 0].shape) / x.shape[-1]
    slopes = objective.slopes(information)
    shares = np.broadcast_to(slopes.shares, slopes.each.shape)[..., None, None]
    if objective.determinant:
        changes = np.log(ratios) / runs.shape[-1]
    else:
        gradients = slopes.gradients / np.maximum(shares, 1e-300)
        pulls = runs @ gradients
        fall = stay * np.vecdot(offers @ gradients, offers)[..., None, :]
        fall += 2 * cross * (pulls @ offers.mT) - come * np.vecdot(pulls, runs)[..., None]
        changes = -np.log(np.maximum(1 - fall / ratios, 1e-12))
    if objective.offsets is None or not objective.determinant:
        return (shares * changes).sum(axis=1)
    each = slopes.each[..., None, None]
    return (each + changes).min(axis=1) - each.min(axis=1)
