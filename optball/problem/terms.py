"""The terms of the predictor."""

import numpy as np

from .._support.inputs import Array


def first_order(points: Array) -> Array:
    """f(x) = (1, x), for points along the last axis."""
    return np.concatenate([np.ones((*points.shape[:-1], 1)), points], axis=-1)
