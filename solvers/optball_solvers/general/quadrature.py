"""A coarse quadrature: a few of a prior's values that stand for it well enough to explore with."""

import itertools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.optimize import nnls

from ..protocols import Array, Indices

COARSE_NODES = 36
_OFFERED = 600  # values, drawn from the prior, among which those are chosen
_MOST_AXES = 7  # principal ones, whose moments of degree two number 36
_MOST_DEGREE = 7
_NO_VARIANCE = 1e-12  # of the greatest


def coarse_nodes(betas: Array, weights: Array) -> tuple[Indices, Array]:
    """Up to 36 of the values, with weights that keep as many of the prior's moments.

    By Tchakaloff's theorem such weights exist, and nonnegative least squares finds them.
    """
    if len(betas) <= COARSE_NODES:
        return np.arange(len(betas)), weights
    moments = _polynomials(_principal_coordinates(betas, weights))
    offered = np.unique(np.random.default_rng(0).choice(len(betas), _OFFERED, p=weights))
    # Dividing by a high power of the length makes far values dear, so that central ones are taken.
    prices = np.linalg.norm(moments[offered], axis=1) ** 2
    new = nnls(moments[offered].T / prices, weights @ moments, maxiter=10_000)[0] / prices
    return offered[new > 0], new[new > 0] / new.sum()


def _principal_coordinates(betas: Array, weights: Array) -> Array:
    """Along the prior's main axes, in standard deviations."""
    offsets = betas - weights @ betas
    # As correlations, since the parameters may be in any units.
    spreads = np.sqrt(weights @ offsets**2)
    uncertain = spreads > np.sqrt(_NO_VARIANCE) * np.abs(betas).max(axis=0)
    offsets = offsets[:, uncertain] / spreads[uncertain] if uncertain.any() else offsets
    variances, axes = np.linalg.eigh(offsets.T @ (weights[:, None] * offsets))
    count = int(np.clip(np.count_nonzero(variances > _NO_VARIANCE * variances[-1]), 1, _MOST_AXES))
    return offsets @ axes[:, -count:] / np.sqrt(variances[-count:] + 1e-300)


def _polynomials(y: Array) -> Array:
    """Hermite's, at each value, up to the highest degree that has 36 of them at most."""
    axes = y.shape[1]
    degree = max(d for d in range(_MOST_DEGREE + 1) if math.comb(axes + d, d) <= COARSE_NODES)
    all_powers = itertools.product(range(degree + 1), repeat=axes)
    powers = [one for one in all_powers if sum(one) <= degree]
    return hermevander(y, degree)[:, np.arange(axes), powers].prod(axis=-1)
