"""Where to split a node: between two places that share a run in its relaxation."""

import numpy as np

from ...._support.inputs import Array, Indices
from .bounds import LiftedBound
from .cells import LEVEL, LIFT, CellCut, Cells
from .minimax import NodeBound

_TRACE = 1e-5  # of a run. The interior-point method leaves some on every trial point.
# Whole counts at each level and at each lift can still hide halves at each pair of them.
_FOR_A_WHOLE_RUN = 0.01
# To move a run over a distance costs its square near a peak, and less than that across a valley.
_POWER = 1.5
# A peak that is known to an error e in the bound is blurred over about √e/3. Cutting through it
# would have this merit, times e to half of that power.
_OF_A_BLURRED_PEAK = 0.1
# Where log q varies by less than this, a design can turn at little cost, and so its levels matter
# less than its lifts.
_STEEP, _LEAST_FOR_LEVELS = 9.0, 0.001


def best_split(bound: LiftedBound, cells: Cells, relaxed: NodeBound) -> CellCut | None:
    """The one with the most of a run to move, over the greatest distance in the node's metric.

    None if the runs are whole, as far as the relaxation's error lets one tell.
    """
    shares = np.where(relaxed.shares > _TRACE, relaxed.shares, 0)
    shares *= (relaxed.shares.sum(axis=1) / shares.sum(axis=1))[:, None]
    units = (_speeds(bound, relaxed) * shares).sum(axis=2) / shares.sum(axis=1)

    # The axes are [axis, cell, trial point]. A point without a share joins the heaviest, so that it
    # does not fill a gap.
    places = np.array([relaxed.angles, relaxed.lifts])
    heaviest = np.take_along_axis(places, shares.argmax(axis=1)[None, :, None], axis=2)
    places = np.where(shares > 0, places, heaviest)
    order = np.argsort(places, axis=2)
    places = np.take_along_axis(places, order, axis=2)
    below = np.cumsum(np.take_along_axis(shares[None], order, axis=2), axis=2)[..., :-1]
    to_move = np.abs(below - below.round()) + _FOR_A_WHOLE_RUN
    merits = to_move * (np.diff(places) * units[..., None]) ** _POWER
    if bound.has_lead:  # beside a lead, the other runs can mostly take any y that is wanted
        merits[LIFT] = 0
    else:
        merits[LEVEL] *= np.clip(np.sqrt(bound.variation / _STEEP), _LEAST_FOR_LEVELS, 1)
    axis, cell, gap = map(int, np.unravel_index(merits.argmax(), merits.shape))
    if not merits[axis, cell, gap] > _OF_A_BLURRED_PEAK * relaxed.error ** (_POWER / 2):
        return None

    low, high = places[axis, cell, gap : gap + 2]
    if axis == LEVEL:
        return CellCut(cell, LEVEL, float(np.sin((low + high) / 2)))
    by_sign = low < 0 < high and cells[cell].low[LIFT] == -cells[cell].high[LIFT]
    return CellCut(cell, LIFT, 0.0 if by_sign else float((low + high) / 2))


def _speeds(bound: LiftedBound, relaxed: NodeBound) -> Array:
    """About how fast each trial point moves in the metric, with its angle and with its y."""
    t, radius = np.sin(relaxed.angles), np.cos(relaxed.angles)
    size, metric = bound.root_intensity(t), relaxed.metric
    _, by_level, by_lift = np.linalg.norm(metric.root, axis=1)
    along = size * np.hypot(by_level * radius, np.sqrt(metric.rest) * t)
    return np.array(np.broadcast_arrays(along, by_lift * bound.unit(size * radius)))


def split_of_runs(relaxed: NodeBound) -> tuple[Array, Indices]:
    """The levels of the relaxation, from the highest down, with its numbers of runs rounded."""
    order = np.argsort(-relaxed.angles.ravel())
    whole = np.diff(np.cumsum(relaxed.shares.ravel()[order]).round(), prepend=0).astype(int)
    return np.sin(relaxed.angles.ravel()[order][whole > 0]), whole[whole > 0]
