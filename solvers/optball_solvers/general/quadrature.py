"""A few of a prior's values that stand for it well enough to explore with."""

import itertools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.optimize import nnls

from ..protocols import Array, Indices

FEW = 36
_OFFERED = 600
_MOST_AXES = 7
_MOST_DEGREE = 7


def few_values(betas: Array, weights: Array) -> tuple[Indices, Array]:
    """Up to 36 of the values, with weights that keep as many of the prior's moments.

    By Tchakaloff's theorem such weights exist, and nonnegative least squares finds them.
    """
    if len(betas) <= FEW:
        return np.arange(len(betas)), weights
    offsets = betas - weights @ betas
    variances, axes = np.linalg.eigh(offsets.T @ (weights[:, None] * offsets))
    count = int(np.clip(np.count_nonzero(variances > 1e-12 * variances[-1]), 1, _MOST_AXES))
    y = offsets @ axes[:, -count:] / np.sqrt(variances[-count:] + 1e-300)
    degree = max(d for d in range(_MOST_DEGREE + 1) if math.comb(count + d, d) <= FEW)
    powers = [
        one for one in itertools.product(range(degree + 1), repeat=count) if sum(one) <= degree
    ]
    moments = hermevander(y, degree)[:, np.arange(count), powers].prod(axis=-1)
    offered = np.unique(np.random.default_rng(0).choice(len(betas), _OFFERED, p=weights))
    # Dividing by a high power of the length makes far values dear, so that central ones are taken.
    prices = np.linalg.norm(moments[offered], axis=1) ** 2
    new = nnls(moments[offered].T / prices, weights @ moments, maxiter=10_000)[0] / prices
    return offered[new > 0], new[new > 0] / new.sum()
