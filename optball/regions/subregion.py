"""A region of the user's own: the part of a box or an ellipsoid where some inequalities hold."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.inputs import Array, Mask, finite_array
from ..algebra.polynomials import by_complex_steps
from .base import Region, Shape

_BISECTIONS = 52  # one for each bit of a float


class Subregion(Region):
    """The base for a convex region of your own. A subclass gives `inequalities`.

    Args:
        whole: A `Box` or an `Ellipsoid` that holds the region.
        center: A point well inside the region.

    Raises:
        InputError: The centre is not strictly inside.

    Examples:
        >>> import optball as ob
        >>> class Bowl(Subregion):
        ...     def inequalities(self, x):
        ...         return [x[0] ** 2 - x[1]]
        >>> bowl = Bowl(ob.Box([-1, 0], [1, 1]), center=[0, 0.5])
        >>> best = ob.optimal_design(ob.Problem("linear", [0, 0, 0], region=bowl))
        >>> best.status, abs(best.design.points).round(3).tolist()
        ('optimal', [[1.0, 1.0], [0.0, 0.0], [1.0, 1.0]])
    """

    def __init__(self, whole: Shape, center: ArrayLike) -> None:
        if not isinstance(whole, Shape):
            raise InputError("the whole region must be an optball.Box or Ellipsoid")
        self._whole = whole
        self.center = finite_array(center, "the centre", 1)
        if self.center.size != whole.k:
            raise InputError(f"the centre needs {whole.k} entries, not {self.center.size}")
        if whole.radii(self.center) >= 1 or not self._values(self.center).max() < 0:
            raise InputError("the centre must lie strictly inside the region")

    @abstractmethod
    def inequalities(self, x: list[Any]) -> list[Any]:
        """Return convex polynomials in the factors x[0], x[1] and so on.

        None of them is positive in the region.

        Write them with +, −, * and whole powers. Then the one formula serves the solvers' arrays,
        Pyomo's variables, and the checker's bounds on cells.
        """

    @property
    def whole(self) -> Shape:
        """The box or the ellipsoid."""
        return self._whole

    @property
    def has_flat_sides(self) -> bool:
        """Nothing is known of its sides, so they are taken as curved."""
        return False

    def _values(self, points: Array) -> Array:
        return np.stack(self.inequalities(list(np.moveaxis(points, -1, 0))), axis=-1)

    def constraints(self, points: Array) -> tuple[Array, Array]:
        """Return the inequalities and their gradients, which a complex step gives exactly."""
        return by_complex_steps(self.inequalities, points)

    def radii(self, points: Array) -> Array:
        """Return each point's radius, by bisection along its ray from the centre."""
        in_whole = np.maximum(self.whole.radii_from(self.center, points), 1e-300)
        to_the_edge = (points - self.center) / in_whole[..., None]

        def holds(share: Array) -> Array:
            return self._values(self.center + share[..., None] * to_the_edge).max(axis=-1) <= 0

        inner, outer = np.zeros(in_whole.shape), np.ones(in_whole.shape)
        inner = np.where(holds(outer), outer, inner)
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            good = holds(middle)
            inner, outer = np.where(good, middle, inner), np.where(good, outer, middle)
        return in_whole / inner

    def is_within(self, points: Array, radius: float) -> Mask:
        """Return whether each point's radius is at most this one, which needs no bisection."""
        scaled = self.center + (points - self.center) / radius
        is_in_whole = self.whole.radii_from(self.center, points) <= radius
        return np.asarray(is_in_whole & (self._values(scaled).max(axis=-1) <= 0))

    def cut(self, A: ArrayLike, b: ArrayLike) -> Region:
        """Refuse the cut, which belongs among the `inequalities`."""
        raise InputError("a Subregion takes no cuts; add them to its inequalities")

    def describe(self) -> str:
        """Return the region in a few words."""
        return f"a part of {self.whole.describe()} ({type(self).__name__})"
