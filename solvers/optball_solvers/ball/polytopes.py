"""Points on the unit sphere with mean zero, one per row: the stand-ins for a uniform orbit."""

import numpy as np

from ..protocols import Array


def simplex(d: int) -> Array:
    """The d + 1 vertices of a regular simplex in d dimensions; for d = 0, one empty row."""
    if d == 0:
        return np.zeros((1, 0))
    # Helmert's contrasts, largest first: vertex 0 lies on the first axis.
    rest = np.arange(d, 0, -1.0)
    vertices = -np.tri(d + 1, d, -1)
    vertices[np.arange(d), np.arange(d)] = rest
    return vertices * np.sqrt((d + 1) / (d * rest * (rest + 1)))


def cross_polytope(d: int) -> Array:
    """The 2d points ±eⱼ."""
    return np.vstack([np.eye(d), -np.eye(d)])


def cube(d: int) -> Array:
    """The 2ᵈ vertices of the inscribed cube."""
    bits = (np.arange(2**d)[:, None] >> np.arange(d)) & 1
    return (1 - 2 * bits) / np.sqrt(d)


def ring(base: Array, height: float) -> Array:
    """`base`, shrunk onto the circle of latitude `height` of a sphere with one more axis, last."""
    return np.column_stack([np.sqrt(1 - height**2) * base, np.full(len(base), height)])


def pyramid(d: int, depth: float) -> tuple[Array, Array]:
    """An apex on the last axis over a regular simplex at −depth, and weights that centre them."""
    points = np.vstack([np.eye(1, d, d - 1), ring(simplex(d - 1), -depth)])
    return points, np.append(depth, np.full(d, 1 / d)) / (1 + depth)
