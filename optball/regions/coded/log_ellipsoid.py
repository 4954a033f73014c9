"""A chart for an ellipsoid in which some factors enter by their logarithm.

On the log scale it is an ellipsoid no more, but a horn. Over several decades its low end is very
narrow, and that is where good runs crowd. A search that treats the boundary as a constraint
scarcely finds it. So the chart takes the factors in turn. Each logged factor ranges, on its log
scale, over the interval that those before it leave. The other factors then fill what is left, which
is a smaller ball.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from ..._support.inputs import Array, Mask

Shape = Any  # Its module imports this one.

_OFF_THE_EDGE = 1e-4  # on the boundary itself a chart is level, and a point could never leave it
_COMPLEX_STEP = 1e-30
_TINY = 1e-200
_ON_THE_BOUNDARY = 0.6  # the share of a sample

# Gives a logged factor's angle, from its number and the ends of its interval.
Angle = Callable[[int, Array, Array], Array]


class LogEllipsoidChart:
    """Its variables are an angle for each logged factor, and a point on a sphere for the others.

    `scaled` is the box that holds the ellipsoid on the model's scale, and that codes points as u.
    """

    def __init__(self, ellipsoid: Shape, logged: Mask, scaled: Shape) -> None:
        self._order = np.argsort(~logged, kind="stable")
        self._count, self._k = int(logged.sum()), logged.size
        self._logged, self._scaled = logged, scaled
        axes = ellipsoid.encode_slopes(np.eye(self._k))[self._order]
        # In this order, the ellipsoid is centre + triangle·y for y in the unit ball.
        self._triangle = np.linalg.cholesky(axes @ axes.T)
        self._center = ellipsoid.center[self._order]

    def lower(self, variables: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return u, and the chain rule.

        A complex step in each variable gives the Jacobian exactly.
        """
        steps = 1j * _COMPLEX_STEP * np.eye(variables.shape[-1])
        u = self._points(variables[..., None, :] + steps)
        jacobian = u.imag / _COMPLEX_STEP
        return u[..., 0, :].real, lambda gradient: np.vecdot(jacobian, gradient[..., None, :])

    def lift(self, u: Array, margin: float = _OFF_THE_EDGE) -> Array:
        """Return the variables of u.

        A factor outside its interval is taken to be at the nearer end.
        """
        scaled, angles = self._scaled.decode(u)[..., self._order], []

        def angle(j: int, low: Array, high: Array) -> Array:
            share = (scaled[..., j] - np.log(low)) / (np.log(high / low) + _TINY)
            angles.append(np.arcsin(np.sqrt(np.clip(share, margin**2, 1 - margin**2))))
            return angles[-1]

        _, y, radius = self._logged_factors(angle, u.shape[:-1])
        if (m := self._count) == self._k:
            return np.stack(angles, axis=-1)
        offsets = scaled[..., m:] - self._center[m:] - y @ self._triangle[m:, :m].T
        ball = offsets @ linalg.inv(self._triangle[m:, m:]).T
        ball /= np.maximum(radius, np.linalg.norm(ball, axis=-1))[..., None]
        height = np.sqrt(np.maximum(1 - np.vecdot(ball, ball), margin**2))
        return np.concatenate([np.stack(angles, axis=-1), ball, height[..., None]], axis=-1)

    def inside(self, u: Array) -> Array:
        """Return a point of the ellipsoid near u, which keeps the logged factors if it can."""
        return self._points(self.lift(u, margin=0))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return random u, most of them on the boundary, and as many in each decade."""
        angles = rng.uniform(0, np.pi / 2, (count, self._count))
        on_boundary = rng.random(count) < _ON_THE_BOUNDARY
        if self._count == self._k:
            angles[on_boundary, -1] = np.pi / 2 * (angles[on_boundary, -1] > np.pi / 4)
            return self._points(angles)
        sphere = rng.standard_normal((count, self._k - self._count + 1))
        sphere[on_boundary, -1] = 0
        return self._points(np.hstack([angles, sphere]))

    def _points(self, variables: Array) -> Array:
        m = self._count
        scaled, y, radius = self._logged_factors(
            lambda j, *_: variables[..., j], variables.shape[:-1]
        )
        if m < self._k:
            sphere = variables[..., m:]
            ball = sphere[..., :-1] * (radius / np.sqrt((sphere * sphere).sum(axis=-1)))[..., None]
            others = self._center[m:] + np.concatenate([y, ball], axis=-1) @ self._triangle[m:].T
            scaled = np.concatenate([scaled, others], axis=-1)
        return self._scaled.encode(scaled[..., np.argsort(self._order)])

    def _logged_factors(self, angle: Angle, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """Return their logarithms, their y, and the radius that they leave to the other factors."""
        logs, y, radius = [], np.empty((*shape, 0)), np.ones(shape)
        for j in range(self._count):
            reach = self._triangle[j, j]
            middle = self._center[j] + y @ self._triangle[j, :j]
            low, high = middle - reach * radius, middle + reach * radius
            span, turn = np.log(high / low), angle(j, low, high)
            # The distances from both ends, which a subtraction would lose at the narrow end.
            above = low * np.expm1(span * np.sin(turn) ** 2)
            below = -high * np.expm1(-span * np.cos(turn) ** 2)
            logs.append(np.log(low) + span * np.sin(turn) ** 2)
            y = np.concatenate([y, (above / reach - radius)[..., None]], axis=-1)
            radius = np.sqrt(above * below + _TINY) / reach
        return np.stack(logs, axis=-1), y, radius
