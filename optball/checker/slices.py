"""The maximum of a convex quadratic on each slice x1 = t of the unit ball."""

import numpy as np

from .._support.inputs import Array


class Slices:
    """The form gᵀ·N·g in g = (1, t − pivot, v), maximised over the transverse v with |v| ≤ r.

    Write it as a(t) + 2·b(t)ᵀv + vᵀCv. This is a trust-region subproblem, so its maximum equals

        min over μ ≥ λmax(C) of  a(t) + μ·r² + b(t)ᵀ(μ·I − C)⁻¹·b(t),

    and every such μ gives an upper bound. C is the same on all slices, so one eigendecomposition
    serves them all. For a symmetric design b = 0, and the minimum lies at μ = λmax(C).
    """

    def __init__(self, form: Array, pivot: float, *, invariant: bool = False) -> None:
        self._pivot = pivot
        self._axial = (form[0, 0], 2 * form[0, 1], form[1, 1])
        if invariant or len(form) == 2:
            self._eigenvalues, self._axes = form[2:, 2:].ravel(), None
        else:
            self._eigenvalues, self._axes = _eigen(form[2:, 2:])
            self._cross = form[:2, 2:] @ self._axes
        self._top = self._eigenvalues[-1] if self._eigenvalues.size else 0.0

    def maximum(self, t: Array, r: Array) -> Array:
        """The maximum on the slices at t with radii r."""
        u = t - self._pivot
        value = self._axial[0] + u * (self._axial[1] + u * self._axial[2]) + self._top * r * r
        if self._axes is None:
            return value
        b, gaps, shift = self._solve(u, r)
        return value + shift * r * r + (b * b / gaps).sum(axis=-1)

    def multiplier(self, t: float, r: float) -> float:
        """The minimising μ on one slice."""
        if self._axes is None:
            return float(self._top)
        return float(self._top + self._solve(np.array(t - self._pivot), np.array(r))[2])

    def maximiser(self, t: float, r: float, k: int) -> Array:
        """A point of the ball at which one slice reaches its maximum."""
        point = np.zeros(k)
        point[0] = t
        if self._axes is None:
            point[1:2] = r
            return point
        b, gaps, _ = self._solve(np.array(t - self._pivot), np.array(r))
        v = b / gaps
        # The top eigenvector takes up the rest of the radius. That matters in the "hard case".
        v[-1] = np.copysign(np.sqrt(np.maximum(r * r - v[:-1] @ v[:-1], 0)), v[-1])
        point[1:] = self._axes @ v * (r / max(float(np.linalg.norm(v)), r, 1e-300))
        return point

    def _solve(self, u: Array, r: Array) -> tuple[Array, Array, Array]:
        """b in the eigenbasis, the gaps μ − λⱼ, and μ − λmax, with μ such that |v(μ)| = r.

        Newton's method on 1/|v(μ)|, which is concave, rises to the root from a lower bound.
        """
        b = self._cross[0] + u[..., None] * self._cross[1]
        r = np.maximum(r, 1e-30)
        below = self._top - self._eigenvalues
        shift = np.maximum((np.abs(b) / r[..., None] - below).max(axis=-1), 1e-60)
        for _ in range(100):
            gaps = below + shift[..., None]
            squares = (b / gaps) ** 2
            length = squares.sum(axis=-1)
            excess = np.maximum(np.sqrt(length) / r - 1, 0)
            if excess.max() < 1e-12:
                break
            shift = shift + excess * length / np.maximum((squares / gaps).sum(axis=-1), 1e-300)
        return b, below + shift[..., None], shift


def _eigen(matrix: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and their vectors.

    The constructed designs give a matrix that is diagonal but for rounding. For thousands of
    factors, seeing that saves most of the time. Adding what is left over keeps the bound valid.
    """
    diagonal = matrix.diagonal()
    left_over = np.linalg.norm(matrix - np.diag(diagonal))
    if left_over > 1e-12 * diagonal.max() or len(matrix) < 100:
        return np.linalg.eigh(matrix)
    order = np.argsort(diagonal)
    return diagonal[order] + left_over, np.eye(len(matrix))[:, order]
