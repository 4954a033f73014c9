"""Some factors of a coded point that are held as they are while the others change."""

from __future__ import annotations

import numpy as np

from ..._support.inputs import Array, Indices, Mask


class Held:
    """A choice of coordinates and of categories, such as those that are hard to change.

    A group's number is a sum with one part for each category, as a decimal number is with one for
    each digit. So it splits into a part that is held and a part that is not.

    Args:
        coordinates: Which entries of u are held.
        categories: Which categories are.
        levels: For each group, the index of each category's level.
    """

    def __init__(self, coordinates: Mask, categories: Mask, levels: Indices) -> None:
        self.coordinates, self._categories, self._levels = coordinates, categories, levels
        places = np.cumprod([1, *levels[-1, ::-1] + 1])[-2::-1]
        self._parts = levels @ (places * categories)
        self._mask = np.append(coordinates, categories.any())
        self._splits_groups = categories.any() and not categories.all()

    def __bool__(self) -> bool:
        return bool(self._mask.any())

    @property
    def others(self) -> Held:
        """The opposite choice."""
        return Held(~self.coordinates, ~self._categories, self._levels)

    @property
    def free_groups(self) -> Array:
        """The groups that have each held category at its first level."""
        return np.flatnonzero(self._parts == 0).astype(float)

    def merged(self, source: Array, points: Array) -> Array:
        """Return the points, with the held factors taken from the `source`."""
        merged = np.where(self._mask, source, points)
        if self._splits_groups:
            own, theirs = points[..., -1].astype(int), source[..., -1].astype(int)
            merged[..., -1] = own - self._parts[own] + self._parts[theirs]
        return merged

    def cleared(self, points: Array) -> Array:
        """Return the points with zeros in place of the held factors."""
        return self.merged(np.zeros(points.shape[-1]), points)
