"""Whether data have a finite estimate at all.

The likelihood rises for ever along a direction that lowers the predictor where every response is
0, raises it where every one is a success, and leaves it alone elsewhere: a plane then *separates*
the data (Albert and Anderson, Biometrika 71, 1984). Without one, the likelihood has a maximum.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import linprog, nnls

from .._support.inputs import Array, Mask

_PART = 20  # points for each parameter
_TOUCHING = 1e-7  # points this near a separating plane, in whitened units, lie on it
_SUSPECT_WEIGHT = 1e6
_CLEARLY = 1e-6  # an eigenvalue that is far above rounding


def separated(rows: Array, sides: Array) -> Mask:
    """Return whether a plane separates each row of `sides`, which `Family.sides` gives.

    The regressors must have full rank.
    """
    count, parameters = rows.shape
    if not sides.any():
        return np.zeros(len(sides), dtype=bool)
    if count == parameters:  # the model is saturated, so any predictor can be moved alone
        return np.count_nonzero(sides, axis=1) > 0
    whitened = np.linalg.qr(rows).Q * np.sqrt(count)
    # If a part of many points has no plane, the whole has none, and that is far quicker to see.
    part = slice(None, None, count // (_PART * parameters) or 1)
    quick = part.step > 1 and np.linalg.matrix_rank(whitened[part], tol=1e-3) == parameters
    verdicts: dict[bytes, bool] = {}  # experiments often repeat a pattern
    for side in sides:
        if side.tobytes() not in verdicts:
            possible = not quick or _has_plane(whitened[part], side[part])
            verdicts[side.tobytes()] = possible and _has_plane(whitened, side)
    return np.array([verdicts[side.tobytes()] for side in sides])


def _has_plane(rows: Array, side: Array) -> bool:
    """By Stiemke's lemma there is none just when positive weights make the pulls cancel.

    A separating direction must leave the points with mixed responses alone. Within those
    directions, every other point pulls along side·row. Nonnegative least squares looks for weights
    of 1 or more; what it leaves over is the separating direction.
    """
    mixed, size = rows[side == 0], rows.shape[1]
    if len(mixed) >= size and not lapack.dpotrf(mixed.T @ mixed - _CLEARLY * np.eye(size))[1]:
        return False  # the usual case, seen quickly: those points leave no direction at all
    padded = np.vstack([mixed, np.zeros((max(size - len(mixed), 0), size))])
    _, sizes, axes = np.linalg.svd(padded, full_matrices=False)
    pulls = (side[:, None] * rows) @ axes[sizes <= _TOUCHING].T
    pulls = pulls[np.linalg.norm(pulls, axis=1) > _TOUCHING]
    if not pulls.size:
        return False
    weights, left_over = nnls(pulls.T, -pulls.sum(axis=0), maxiter=100 * len(pulls) + 1000)
    if weights.sum() < _SUSPECT_WEIGHT:
        return bool(left_over > _TOUCHING)
    # Such weights may have made a pull out of the rounding error of two opposite ones. So look for
    # the direction itself, by a linear program, which is slower.
    best = linprog(-pulls.sum(axis=0), -pulls, np.zeros(len(pulls)), bounds=(-1, 1))
    return bool(best.status == 0 and -best.fun > _TOUCHING * len(pulls))
