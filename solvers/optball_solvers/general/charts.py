"""Free variables for points that must stay in a region, and for weights that must sum to 1.

L-BFGS knows no constraints, so a *chart* removes them: a smooth map from all of some space onto
the region. The cube is the sine of free angles, and the ball is the shadow of a sphere in one more
dimension. Weights are the squares of a unit vector.
"""

from collections.abc import Callable

import numpy as np

from ..protocols import Array, ChartProtocol, Indices, Mask, RegionProtocol

_OFF_THE_EDGE = 1e-4  # on the boundary itself a chart is level, and a point could never leave it
_LIGHTEST = 0.1  # of an even share; lighter points are scaled as if they weighed this much

Pullback = Callable[[Array], Array]


class CubeChart:
    def lift(self, u: Array) -> Array:
        limit = 1 - _OFF_THE_EDGE**2
        return np.arcsin(np.clip(u, -limit, limit))

    def lower(self, angles: Array) -> tuple[Array, Pullback]:
        return np.sin(angles), lambda gradient: gradient * np.cos(angles)


class BallChart:
    def lift(self, u: Array) -> Array:
        height = np.sqrt(np.maximum(1 - np.vecdot(u, u), _OFF_THE_EDGE**2))
        return np.concatenate([u, height[..., None]], axis=-1)

    def lower(self, y: Array) -> tuple[Array, Pullback]:
        length = np.sqrt(np.vecdot(y, y))[..., None]
        on_sphere = y / length
        u = on_sphere[..., :-1]

        def pullback(gradient: Array) -> Array:
            # Only the part along the sphere counts, as the length of y does not matter.
            along = on_sphere * -np.vecdot(gradient, u)[..., None]
            along[..., :-1] += gradient
            return along / length

        return u, pullback


class PartlyFrozenChart:
    """The cube, in which a frozen coordinate is its own variable, and gets no gradient."""

    def __init__(self, frozen: Mask) -> None:
        self._frozen = frozen

    def lift(self, u: Array) -> Array:
        return np.where(self._frozen, u, CubeChart().lift(u))

    def lower(self, variables: Array) -> tuple[Array, Pullback]:
        u, pullback = CubeChart().lower(variables)
        return np.where(self._frozen, variables, u), lambda slope: pullback(slope) * ~self._frozen


def chart_of(region: RegionProtocol) -> ChartProtocol:
    if region.frozen.any():
        return PartlyFrozenChart(region.frozen)
    return region.chart or (BallChart() if region.round else CubeChart())


class Variables:
    """A batch of designs as rows of free variables, scaled so that all curvatures are near 1.

    A point curves the objective in proportion to its weight and its `stiffness`. The variables are
    in a `unit` that makes a step of 1 a large one, and so the objective is to be multiplied by its
    square.
    """

    def __init__(
        self,
        chart: ChartProtocol,
        points: Array,
        weights: Array,
        stiffness: Array | float,
        free_weights: bool,
    ) -> None:
        self._chart, self._free_weights = chart, free_weights
        self._groups, self._weights = points[..., -1:], weights
        self._count = weights.shape[1]
        self.unit = np.sqrt(self._count)
        curvatures = stiffness * np.maximum(weights, _LIGHTEST / self._count)
        self._scales = (curvatures**-0.5 / self.unit)[..., None]
        self.start = (chart.lift(points[..., :-1]) / self._scales).reshape(len(points), -1)
        if free_weights:
            self.start = np.hstack([self.start, 2 * self.unit * np.sqrt(weights)])

    def designs(
        self, variables: Array, which: Indices
    ) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        """The points and weights of these designs of the batch, and a function for the chain rule.

        That takes the gradients in the points and in the weights, and gives that in the variables.
        """
        scales, weights = self._scales[which], self._weights[which]
        if self._free_weights:
            variables, roots = variables[:, : -self._count], variables[:, -self._count :]
            total = np.vecdot(roots, roots)[:, None]
            weights = roots**2 / total
        u, through_chart = self._chart.lower(
            variables.reshape(len(which), self._count, -1) * scales
        )

        def pullback(by_point: Array, by_weight: Array) -> Array:
            gradient = (through_chart(by_point) * scales).reshape(len(which), -1)
            if not self._free_weights:
                return gradient
            excess = by_weight - np.vecdot(by_weight, weights)[:, None]
            return np.concatenate([gradient, roots * excess * (2 / total)], axis=1)

        return np.concatenate([u, self._groups[which]], axis=-1), weights, pullback
