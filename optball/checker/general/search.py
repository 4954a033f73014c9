"""The highest peak of the sensitivity that local searches from many starts find.

The method is projected gradient ascent with the step of Barzilai and Borwein (IMA Journal of
Numerical Analysis 8, 1988). The solvers use another, so that the two do not miss the same peaks.
It stops when no start moves any more, or after 60 steps.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._support.inputs import Array
from .sensitivity import SensitivityFunction

# The sample that the starts are chosen from.
_SAMPLE = 2000  # points, which is halved for up to three factors
_PER_PARAMETER, _PER_GROUP = 60, 30  # the fewest
# Further points lie at log-uniform distances from the design's own. Under a steep model the peaks
# are all that near, and a level of a category that the design lacks there may be what it needs.
_NEAR_THE_DESIGN, _DECADES, _IN_ANOTHER_GROUP = 400, 8, 0.5
_MOST_OWN = 2000

# The highest points crowd on a few peaks. So starts are drawn, with a chance that is a power of the
# sensitivity, and the lower peaks have their turn.
_POWER = 5
_DRAWN, _DRAWN_PER_PARAMETER_AND_FACTOR = 16, 2
_OWN_PER_PARAMETER, _HIGHEST = 10, 8

_STEPS, _STILL = 60, 1e-8
_FIRST_LENGTH, _MOST_LENGTH, _MOST_GROWTH, _SHRINKING = 0.1, 100.0, 8.0, 0.25
_SHORTLIST_AT = (12, 30)  # steps, at each of which the least hopeful third of the starts is dropped
_FEW_STARTS = 20
_STEPS_OF_HOPE = 10  # a start that still rises fast may win, however low it is
_ALONG_CONSTRAINTS = 25  # starts that SLSQP finishes
_PROBES_TO_FOLLOW, _LEAST_RISE = 3, 1e-7


class Peak(NamedTuple):
    value: float
    point: Array


def highest(sensitivity: SensitivityFunction, design: Array) -> Peak:
    """Return the highest peak that is found.

    The starts are the design's own coded points, points near them, a sample, and the faces of a
    box.
    """
    coding, rng = sensitivity.coding, np.random.default_rng(1)
    size = len(coding.counts)
    own = coding.region.inside(rng.permutation(design)[:_MOST_OWN])
    near = own[rng.integers(len(own), size=_NEAR_THE_DESIGN)]
    distances = 10 ** rng.uniform(-_DECADES, 0, (len(near), 1))
    near[:, :-1] += distances * rng.normal(size=(len(near), coding.region.k))
    moved = rng.random(len(near)) < _IN_ANOTHER_GROUP
    near[moved, -1] = rng.integers(coding.region.groups, size=moved.sum())
    usual = _SAMPLE if coding.region.k > 3 else _SAMPLE // 2
    sample = coding.region.sample(
        max(usual, _PER_PARAMETER * size, _PER_GROUP * coding.region.groups), rng
    )
    points = np.vstack([own, coding.region.inside(near), sample])

    logs = np.log(sensitivity(points) + 1e-300)
    count = _DRAWN + _DRAWN_PER_PARAMETER_AND_FACTOR * size * coding.region.k
    drawn = np.argsort(-_POWER * logs - rng.gumbel(size=len(points)))[:count]
    own_best = np.argsort(-logs[: len(own)])[: _OWN_PER_PARAMETER * size]
    starts = points[np.unique([*drawn, *own_best, *np.argsort(-logs)[:_HIGHEST]])]
    on_faces = coding.region.best_of_faces(sensitivity, len(sensitivity.betas), rng)
    return highest_from(sensitivity, np.vstack([starts, on_faces]))


def highest_from(sensitivity: SensitivityFunction, starts: Array) -> Peak:
    """Return the highest of the peaks above these points."""
    points, logs = _ascended(sensitivity, starts)
    if sensitivity.region.constraint_count and not sensitivity.region.frozen.all():
        ranked = points[np.argsort(-logs)]
        distinct = ranked[np.sort(np.unique(ranked.round(1), axis=0, return_index=True)[1])]
        finished = [_along_constraints(sensitivity, one) for one in distinct[:_ALONG_CONSTRAINTS]]
        points = np.vstack([points, sensitivity.region.inside(np.array(finished))])
    return highest_among(sensitivity, points)


def highest_among(sensitivity: SensitivityFunction, points: Array) -> Peak:
    """Return the highest of these very points, each moved into the region if it is outside."""
    points = sensitivity.region.inside(points)
    values = sensitivity(points)
    return Peak(float(values.max()), points[values.argmax()])


def higher_peak(
    sensitivity: SensitivityFunction, peak: Peak, probes: Array, good_enough: float
) -> Peak:
    """Return the known peak, or a peak above some of these points if they are higher.

    A rise is not followed if it is slight beside the room between the peak and `good_enough`.
    """
    probes = sensitivity.region.inside(probes)
    values = sensitivity(probes)
    if values.max() <= peak.value + min(good_enough - peak.value, _LEAST_RISE * peak.value) / 4:
        return peak
    return highest_from(sensitivity, probes[np.argsort(-values)[:_PROBES_TO_FOLLOW]])


def _ascended(sensitivity: SensitivityFunction, points: Array) -> tuple[Array, Array]:
    """Return where all the starts end, and the log sensitivity there."""
    coding = sensitivity.coding
    logs, gradients = sensitivity.log_with_gradient(points)
    lengths = _FIRST_LENGTH / (1 + np.abs(gradients).max(axis=1))
    for step in range(_STEPS):
        trials = points.copy()
        trials[:, :-1] += lengths[:, None] * gradients * ~coding.region.frozen
        trials = coding.region.inside(trials)
        moves = (trials - points)[:, :-1]
        if np.abs(moves).max() < _STILL:
            break
        trial_logs, trial_gradients = sensitivity.log_with_gradient(trials)
        better = trial_logs >= logs

        # The next length is the inverse of the curvature along this move.
        curvatures = np.maximum(np.vecdot(moves, gradients - trial_gradients), 1e-300)
        most = np.minimum(_MOST_GROWTH * lengths, _MOST_LENGTH)
        inverse = np.minimum(np.vecdot(moves, moves) / curvatures, most)
        lengths = np.where(better, inverse, _SHRINKING * lengths)
        points = np.where(better[:, None], trials, points)
        gradients = np.where(better[:, None], trial_gradients, gradients)
        logs = np.where(better, trial_logs, logs)

        if (
            step in _SHORTLIST_AT
            and len(points) > _FEW_STARTS
            and not coding.region.constraint_count
        ):
            hopes = logs + _STEPS_OF_HOPE * np.abs(np.vecdot(moves, gradients))
            kept = np.argsort(-hopes)[: len(points) * 2 // 3]
            points, logs = points[kept], logs[kept]
            gradients, lengths = gradients[kept], lengths[kept]
    return points, logs


def _along_constraints(sensitivity: SensitivityFunction, start: Array) -> Array:
    """Return the peak that SLSQP reaches.

    Drawing a point inside is no true projection, so on a constraint the plain steps stall.
    """
    coding, group = sensitivity.coding, start[-1]

    def loss(u: Array) -> tuple[float, Array]:
        log, gradient = sensitivity.log_with_gradient(np.append(u, group)[None])
        return -log[0], -gradient[0]

    constraints = [
        {
            "type": "ineq",
            "fun": lambda u: -coding.region.constraints(u)[0],
            "jac": lambda u: -coding.region.constraints(u)[1],
        }
    ]
    if coding.region.round:
        constraints.append({"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u})
    end = minimize(
        loss,
        start[:-1],
        jac=True,
        method="SLSQP",
        bounds=[
            (u, u) if frozen else (-1, 1)
            for u, frozen in zip(start, coding.region.frozen, strict=False)
        ],
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 50},
    )
    return np.append(end.x, group) if np.isfinite(end.x).all() else start
