"""From settings to a region and its blocks, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from ..problem.levels import checked_values, grid_of
from ..problem.problem import Problem
from ..regions.base import Region, Shape, checked_bounds
from ..regions.box import Box
from ..regions.ellipsoid import Ellipsoid
from ..regions.factors import as_names, checked_names, default_names
from ..regions.grid import NoFactors
from ..regions.listed import ListedRuns, UnboundList
from ..regions.product import Product
from ..regions.simplex import Simplex
from ..regions.subregion import Subregion
from ..structures.blocks import Blocks
from .cuts import read_cuts
from .settings import BLOCK_KEYS, FORMAT_KEYS, SHAPE_KEYS, Settings

_ENDS = ("low", "high")


def names_of(settings: Settings, k: int) -> tuple[str, ...]:
    return checked_names(settings.get("names"), k) or default_names(k)


def build_region(settings: Settings, k: int | None, names: Sequence[str] = ()) -> Region | None:
    """None stands for the unit ball. `k` is needed only if no setting has an entry per factor."""
    if "candidates" in settings:
        raise InputError("a list of candidates is not offered here")
    _require_own_keys(settings)
    whole: Region | None
    if "parts" in settings:
        whole = _build_product(settings)
    elif "mixture" in settings:
        whole = _mixture_among_others(settings, names or as_names(settings.get("names"), "names"))
    elif settings.get("simplex"):
        whole = _build_simplex(settings, k)
    elif "levels" in settings:
        whole = _box_about_levels(settings, k)
    else:
        whole = _build_shape(settings, k)
    if "cuts" not in settings:
        return whole
    if whole is None and not k:
        raise InputError("cuts need a region to cut: give its low and high values")
    whole = whole or Ellipsoid.ball(np.zeros(k or 0))
    return whole.cut(*read_cuts(settings["cuts"], names or names_of(settings, whole.k)))


def _build_shape(settings: Settings, k: int | None) -> Shape | None:
    given = {key: settings[key] for key in SHAPE_KEYS if key in settings}
    if settings.get("box"):
        if given.keys() != {"low", "high"} and (given or not k):
            raise InputError("a box is given by its low and high values alone")
        return Box(**given) if given else Box(-np.ones(k or 0), np.ones(k or 0))
    if not given:
        return None
    if given.keys() == {"low", "high"}:
        return Ellipsoid.from_bounds(**given)
    if given.keys() <= {"center", "radius"} and ("center" in given or k):
        return Ellipsoid.ball(given.get("center", np.zeros(k or 0)), given.get("radius", 1.0))
    if given.keys() & {"low", "high", "radius"}:
        raise InputError(
            f"a region cannot be given by {' and '.join(given)}: use low and high, or a center "
            "with one of radius, semi_axes and shape"
        )
    return Ellipsoid(**given)


def _require_own_keys(settings: Settings) -> None:
    if "total" in settings and not (settings.get("simplex") or "mixture" in settings):
        raise InputError("total goes with a simplex (--simplex)")
    if "at_most" in settings and "candidates" not in settings:
        raise InputError("at_most goes with a list of candidates (--candidates)")


def _refuse(settings: Settings, keys: Sequence[str], what: str) -> None:
    if given := [key for key in keys if settings.get(key, False) is not False]:
        raise InputError(f"{what} takes no {given[0]}")


def _build_simplex(settings: Settings, k: int | None) -> Simplex:
    """A bound that is left out is 0, or the total."""
    _refuse(settings, [key for key in (*SHAPE_KEYS, "box") if key not in _ENDS], "a simplex")
    k = next((np.size(settings[key]) for key in _ENDS if key in settings), k)
    if not k:
        raise InputError("a simplex needs its components: give their names, or their bounds")
    total = settings.get("total", 1.0)
    return Simplex(settings.get("low", [0] * k), settings.get("high", [total] * k), total)


def _build_product(settings: Settings) -> Product:
    """Each part has the keys of a region. Its cuts name the factors as the whole problem does."""
    _refuse(settings, (*SHAPE_KEYS, "box", "simplex", "mixture"), "a product of parts")
    parts: list[Region] = []
    for part in settings["parts"]:
        if (
            region := build_region({key: part[key] for key in part.keys() - {"cuts"}}, None)
        ) is None:
            raise InputError("each part of the region needs its low and high values, or its center")
        if "cuts" in part:
            first = sum(one.k for one in parts)
            names = as_names(settings.get("names"), "names") or default_names(first + region.k)
            region = region.cut(*read_cuts(part["cuts"], names[first : first + region.k]))
        parts.append(region)
    return Product(*parts)


def _mixture_among_others(settings: Settings, names: Sequence[str]) -> Region:
    """Return a simplex for the components that `mixture` names, times a box for the rest."""
    _refuse(settings, [key for key in SHAPE_KEYS if key not in _ENDS], "a mixture")
    own = component_columns(settings["mixture"], names)
    total, levels = settings.get("total", 1.0), checked_values(settings.get("levels"))
    ends = [(0, total) if j in own else levels.get(name, (-1, 1)) for j, name in enumerate(names)]
    low, high = checked_bounds(
        settings.get("low", [one[0] for one in ends]),
        settings.get("high", [one[-1] for one in ends]),
    )
    if low.size != len(names):
        raise InputError(f"low and high need a value for each of {', '.join(names)}")
    before, after = slice(own.start), slice(own.stop, None)
    parts: list[Region] = [Simplex(low[own], high[own], total)]
    parts[:0] = [Box(low[before], high[before])] if low[before].size else []
    parts += [Box(low[after], high[after])] if low[after].size else []
    return Product(*parts) if len(parts) > 1 else parts[0]


def component_columns(components: Any, names: Sequence[str]) -> range:
    """Return the columns of a mixture's components, which must stand together among the factors."""
    components = as_names(components, "mixture")
    first = names.index(components[0]) if components and components[0] in names else len(names)
    if tuple(names[first : first + len(components)]) != components or len(components) < 2:
        raise InputError(
            "mixture must name two or more factors that stand together, in their order among the "
            f"names ({', '.join(names) or 'give --names'})"
        )
    return range(first, first + len(components))


def _box_about_levels(settings: Settings, k: int | None) -> Region | None:
    """Levels make it a box. Without bounds `Problem` would find that, but cuts need it now."""
    if settings.keys() & set(SHAPE_KEYS):
        return _build_shape({**settings, "box": True}, k)
    if "cuts" not in settings or not k:
        return None
    return grid_of(checked_values(settings["levels"]), names_of(settings, k), None).whole


def build_candidates(settings: Settings) -> UnboundList:
    from .candidates import Candidates  # here, as the readers of tables take time to load

    _require_own_keys(settings)
    _refuse(
        settings,
        (*SHAPE_KEYS, "box", "simplex", "mixture", "parts", "cuts"),
        "a list of candidates",
    )
    if isinstance(source := settings["candidates"], int):
        raise InputError(f"its {source:,} candidates are not in the file; give them (--candidates)")
    layout = {key: settings[key] for key in FORMAT_KEYS if key in settings}
    return Candidates(source, settings.get("at_most"), **layout if isinstance(source, str) else {})


def build_blocks(settings: Settings) -> Blocks | None:
    if not settings.keys() & set(BLOCK_KEYS):
        return None
    if "block_size" not in settings:
        raise InputError("blocks need their size: use --block-size, or size under [blocks]")
    if (fixed := settings.get("block_fixed")) and "block_ratio" in settings:
        raise InputError("fixed blocks have no variance ratio; give one or the other")
    ratio = None if fixed else settings.get("block_ratio", 1.0)
    return Blocks(settings["block_size"], ratio, settings.get("block_hard", ()))


def describe_region(region: Region) -> dict[str, Any]:
    """The keys under [region]. A list that is too long to be held is given as its length."""
    if isinstance(region, ListedRuns):
        held = region.points.size <= limits.STORED_COORDINATES
        rows = region.points if held else len(region.points)
        return plain({"candidates": rows, "at_most": region.at_most})
    if isinstance(product := region.continuous, Product):
        rows, bounds = product.joint_cuts
        parts = [describe_region(part) for part in product.parts]
        return plain({"parts": parts, "cuts": len(rows) and plain({"A": rows, "b": bounds})})
    if isinstance(region, Subregion):
        raise InputError("a file cannot hold a model or a region that is given by your own code")
    whole, (rows, bounds) = region.whole, region.cuts
    if isinstance(whole, NoFactors):
        return {}
    keys = ("center", "semi_axes", "rotation") if whole.round else _ENDS
    kind: dict[str, Any] = {"box": not whole.round}
    if isinstance(region, Simplex):
        kind = {"simplex": True, "total": region.total}
    cuts = len(rows) and plain({"A": rows, "b": bounds})
    return plain({key: getattr(whole, key) for key in keys} | kind | {"cuts": cuts})


def describe_layout(problem: Problem) -> dict[str, Any]:
    """The tables [levels] and [blocks], if the problem has them."""
    tables = {"levels": plain(problem.levels)}
    if (blocks := problem.blocks) is not None:
        kind = {"fixed": True} if blocks.are_fixed else {"ratio": blocks.ratio}
        tables["blocks"] = {
            "size": np.array(blocks.size).tolist(),
            **kind,
            **plain({"hard": list(blocks.hard)}),
        }
    return plain(tables)


def plain(values: dict[str, Any]) -> dict[str, Any]:
    """With lists for arrays, and without what is empty."""
    lists = {key: x.tolist() if isinstance(x, np.ndarray) else x for key, x in values.items()}
    return {key: value for key, value in lists.items() if value}
