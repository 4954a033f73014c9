"""Points that fill a cube more evenly than random ones do."""

import math

from .._support.inputs import Array


def sobol(count: int, axes: int, seed: int) -> Array:
    """Return the first points of a scrambled Sobol sequence in the open unit cube."""
    from scipy.stats import qmc

    points = qmc.Sobol(axes, rng=seed).random_base2(math.ceil(math.log2(count)))
    return points[:count] + 2.0**-31
