"""n equally weighted unit vectors with mean zero and a wanted second moment."""

import numpy as np

from ...protocols import Array
from ..polytopes import ring, simplex

# Few replicates of few settings often give binary responses that cannot be fitted: 15 runs at 6
# settings fail more than twice as often as at 15. So only many runs are replicated.
_LEAST_COPIES = 6  # of the smallest frame, that the runs must be able to fill


def frame(n: int, moments: Array) -> Array:
    """n vectors, one per row, whose second moment is diag(moments), scaled to trace 1.

    At most n − 1 moments may be positive. For some n no such vectors exist (five points in three
    dimensions are never tight); the answer is then a close one, for an optimiser to finish.
    """
    used = np.flatnonzero(moments > 1e-12 * moments.max(initial=0))
    used = used[np.argsort(-moments[used], kind="stable")][: n - 1]
    vectors = np.zeros((n, moments.size))
    if used.size == 0:
        vectors[:, :1] = 1
    elif np.ptp(moments[used]) <= 1e-9 * moments.max():
        vectors[:, used] = tight_frame(n, used.size)
    else:
        vectors[:, used] = _harmonic(n, moments[used])
    return vectors


def tight_frame(n: int, d: int) -> Array:
    """n > d vectors with the mean and second moment of the uniform distribution, if possible."""
    if n == d + 1:
        return simplex(d)
    if sizes := _smaller_frames(n, d):
        return np.vstack(
            [np.repeat(tight_frame(size, d), copies, axis=0) for size, copies in sizes]
        )
    if n % 2 == 0 or d % 2 == 0 or d == 1:
        return _harmonic(n, np.ones(d))
    if n > 2 * d:  # two rings, at the heights that give the last axis mean 0 and moment 1/d
        a, b = n // 2, n - n // 2
        upper, lower = np.sqrt(b / (a * d)), -np.sqrt(a / (b * d))
        return np.vstack([ring(tight_frame(a, d - 1), upper), ring(tight_frame(b, d - 1), lower)])
    # A pyramid, centred and nearly tight.
    return np.vstack([np.eye(1, d, d - 1), ring(tight_frame(n - 1, d - 1), -1 / (n - 1))])


def _smaller_frames(n: int, d: int) -> list[tuple[int, int]]:
    """Sizes of tight frames, and their copies, that make n vectors; empty if there are none.

    Copies of small frames hold the same information as one large one, and give the bench few
    settings. Two sizes are used in the most even way, unless one alone has no more vectors.
    """
    small = d + 1
    other = small + 1 if d % 2 == 0 else small + 2
    if d == 1:
        return []
    for size in range(small, min(small + other, n // _LEAST_COPIES) + 1):
        if n % size == 0 and (size % 2 == 0 or d % 2 == 0 or size > 2 * d):
            return [(size, n // size)]
    pairs = [
        (a, (n - a * small) // other) for a in range(1, n // small) if (n - a * small) % other == 0
    ]
    if not pairs or n < _LEAST_COPIES * small:
        return []
    a, b = max(pairs, key=min)
    return [(small, a), (other, b)]


def _harmonic(n: int, moments: Array) -> Array:
    """Each pair of axes turns at its own frequency, and for even n one axis may alternate.

    This is exact when the moments, which descend, come in equal pairs but for that one axis.
    """
    pairs, singles, j = [], [], 0
    while j < moments.size:
        if j + 1 < moments.size and moments[j] - moments[j + 1] <= 1e-9 * moments[0]:
            pairs += [j, j + 1]
            j += 2
        else:
            singles.append(j)
            j += 1
    order = pairs + singles
    slot = np.arange(moments.size)
    angles = 2 * np.pi * np.outer(np.arange(n), slot // 2 + 1) / n + 0.3
    waves = np.sqrt(2) * np.cos(angles - np.pi / 2 * (slot % 2))
    if moments.size % 2 and (n % 2 == 0 or moments.size == 1):
        waves[:, -1] = (-1.0) ** np.arange(n)
    vectors = np.empty_like(waves)
    vectors[:, order] = waves * np.sqrt(moments[order])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
