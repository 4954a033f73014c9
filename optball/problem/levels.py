"""The argument `levels`: numeric factors that may take only a few values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import limits
from .._support.display import listing
from .._support.errors import InputError
from .._support.inputs import Array, finite_array, frozen
from ..models.parameters.terms import Terms
from ..regions.base import Region
from ..regions.box import Box
from ..regions.factors import checked_names
from ..regions.grid import Grid


def checked_values(levels: Any) -> dict[str, Array]:
    """Return each factor's levels, ascending."""
    if levels is None:
        return {}
    if not isinstance(levels, Mapping):
        raise InputError('levels must map factors to their values, as in {"x1": [-1, 0, 1]}')
    checked = {}
    for name, given in zip(checked_names(levels, len(levels)) or (), levels.values(), strict=True):
        values = finite_array(
            list(given) if isinstance(given, set) else given, f"the levels of {name}", 1
        )
        limits.at_most(values.size, limits.LEVELS, f"levels of {name}")
        if np.unique(values).size < max(values.size, 2):
            raise InputError(f"{name} needs two or more levels that differ, not {listing(values)}")
        checked[name] = frozen(np.sort(values))
    return checked


def grid_of(levels: dict[str, Array], names: tuple[str, ...], region: Region | None) -> Grid:
    """Return the region with these levels.

    Without a region, a factor that has no levels goes from −1 to 1.
    """
    if unknown := [name for name in levels if name not in names]:
        raise InputError(f"levels names {unknown[0]!r}; the numeric factors are {', '.join(names)}")
    columns = {j: levels[name] for j, name in enumerate(names) if name in levels}
    ranges = {j: (values[0], values[-1]) for j, values in columns.items()}
    if region is None:
        return Grid(Box(-np.ones(len(names)), np.ones(len(names))).narrowed(ranges), columns)
    if region.is_finite:
        raise InputError("levels go with a Box, which may be cut; or list the runs as Candidates")
    low, high = region.whole.bounds
    for j, values in columns.items():
        if not region.whole.round and (values[0] < low[j] or values[-1] > high[j]):
            raise InputError(
                f"the levels of {names[j]} ({listing(values)}) must lie in its range, from "
                f"{low[j]:g} to {high[j]:g}"
            )
    return Grid(region.narrowed(ranges), columns)


def require_enough(levels: dict[str, Array], terms: Terms) -> None:
    """Refuse too few levels: a polynomial with n coefficients in one factor needs n of them."""
    for atom, name in enumerate(terms.factors.names, 1):
        if name not in levels:
            continue
        rests = Counter(tuple(a for a in term if a != atom) for term in terms.products)
        if (needed := max(rests.values())) > len(levels[name]):
            highest = max(range(len(terms)), key=lambda j: terms.products[j].count(atom))
            raise InputError(
                f"the term {terms.names[highest]} needs at least {needed} levels of {name}, which "
                f"has {len(levels[name])}; give more, or leave the term out"
            )
