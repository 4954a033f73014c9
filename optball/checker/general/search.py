"""The highest peak of the sensitivity that local searches from many starts find."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._support.inputs import Array
from .surface import Surface

_STEPS = 60
_SHORTLIST_AT = (12, 30)  # steps, at each of which the lower half of the starts is given up
_SAMPLE = 2000
_WITH_WALLS = 25  # starts that SLSQP finishes


class Peak(NamedTuple):
    value: float
    point: Array


def highest(surface: Surface, design: Array) -> Peak:
    """From the design's own coded points, points near them, a sample, and the faces of a box."""
    coding, rng = surface.coding, np.random.default_rng(1)
    size = surface.betas.shape[1]
    own = coding.inside(rng.permutation(design)[:2000])
    near = own[rng.integers(len(own), size=_SAMPLE // 8)]
    near[:, :-1] += 10 ** rng.uniform(-3, 0, (len(near), 1)) * rng.normal(size=near[:, :-1].shape)
    count = max(_SAMPLE // (1 + (coding.k < 4)), 60 * size, 30 * coding.groups)
    points = np.vstack([own, coding.inside(near), coding.sample(count, rng)])
    values = np.log(surface(points) + 1e-300)
    # The highest points crowd on a few hills. Chance lets the lower ones have their turn.
    by_chance = np.argsort(-5 * values - rng.gumbel(size=len(points)))[: 16 + 2 * size * coding.k]
    own_best = np.argsort(-values[: len(own)])[: 10 * size]
    starts = points[np.unique([*by_chance, *own_best, *np.argsort(-values)[:8]])]
    faces = coding.best_of_faces(surface, len(surface.betas), rng)
    return climbed(surface, np.vstack([starts, faces]))


def climbed(surface: Surface, starts: Array) -> Peak:
    """The highest of the peaks above these points."""
    points, values = _ascended(surface, starts)
    if surface.coding.constraint_count:
        order = np.argsort(-values)
        distinct = np.sort(np.unique(points[order].round(1), axis=0, return_index=True)[1])
        finished = [_along_walls(surface, one) for one in points[order[distinct[:_WITH_WALLS]]]]
        points = np.vstack([points, surface.coding.inside(np.array(finished))])
    values = surface(points)
    return Peak(float(values.max()), points[values.argmax()])


def _ascended(surface: Surface, points: Array) -> tuple[Array, Array]:
    """Projected gradient steps of Barzilai and Borwein's length, for all starts at once."""
    values, gradients = surface.with_gradient(points)
    lengths = 0.1 / (1 + np.abs(gradients).max(axis=1))
    for step in range(_STEPS):
        trials = points.copy()
        trials[:, :-1] += lengths[:, None] * gradients
        trials = surface.coding.inside(trials)
        new_values, new_gradients = surface.with_gradient(trials)
        moves, better = (trials - points)[:, :-1], new_values >= values
        if np.abs(moves).max() < 1e-8:
            break
        bend = np.vecdot(moves, gradients - new_gradients)
        guess = np.vecdot(moves, moves) / np.maximum(bend, 1e-300)
        lengths = np.where(better, np.minimum(guess, np.minimum(8 * lengths, 100)), lengths / 4)
        points = np.where(better[:, None], trials, points)
        values = np.where(better, new_values, values)
        gradients = np.where(better[:, None], new_gradients, gradients)
        if step in _SHORTLIST_AT and len(points) > 20 and not surface.coding.constraint_count:
            # A start that is still climbing fast may yet win, however low it is.
            hopes = values + 10 * np.abs(np.vecdot(moves, gradients))
            kept = np.argsort(-hopes)[: len(points) * 2 // 3]
            points, values, gradients, lengths = (
                x[kept] for x in (points, values, gradients, lengths)
            )
    return points, values


def _along_walls(surface: Surface, start: Array) -> Array:
    """Drawing a point in is no true projection, so on a wall those steps stall."""
    coding = surface.coding

    def loss(u: Array) -> tuple[float, Array]:
        value, gradient = surface.with_gradient(np.append(u, start[-1])[None])
        return -value[0], -gradient[0]

    constraints = [
        {"type": "ineq", "fun": lambda u: -coding.walls(u)[0], "jac": lambda u: -coding.walls(u)[1]}
    ]
    if coding.round:
        constraints.append({"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u})
    end = minimize(
        loss,
        start[:-1],
        jac=True,
        method="SLSQP",
        bounds=[(-1, 1)] * coding.k,
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 50},
    )
    return np.append(end.x, start[-1]) if np.isfinite(end.x).all() else start
