"""One root finder for a single equation and for arrays of them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, elementwise

from ..protocols import Indices, Real

_RELATIVE = 4 * np.finfo(float).eps
_ABSOLUTE = 1e-17


def falling_root(function: Callable[[Real, Indices | None], Real], low: Real, high: Real) -> Real:
    """Where `function` falls through zero; `low` if it starts below, `high` if it ends above.

    This is the maximiser on [low, high] when `function` has the sign of a derivative. It is
    called as `function(x, index)`. For arrays, `index` lists the equations that `x` belongs to;
    for floats it is None. Stops when the bracket is a few units in the last place wide.
    """
    if not isinstance(low, np.ndarray):
        if function(low, None) <= 0:
            return low
        if function(high, None) >= 0:
            return high
        return brentq(function, low, high, (None,), _ABSOLUTE, _RELATIVE, maxiter=500)

    everything = np.arange(low.size)
    starts_below = function(low, everything) <= 0
    root: Real = np.where(starts_below, low, high)
    inside = np.flatnonzero(~starts_below & (function(high, everything) < 0))
    if inside.size:
        found = elementwise.find_root(
            function,
            (low[inside], high[inside]),
            args=(inside,),
            tolerances={"xatol": _ABSOLUTE, "xrtol": _RELATIVE},
        )
        root[inside] = np.where(found.success, found.x, np.nan)
    return root
