"""The factors of an experiment: numeric ones, some on a log scale, and categories."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, Indices, Mask

Categories = Mapping[str, tuple[str, ...]]

_PER_NATURAL_LOG = {"log": 1.0, "log10": 1 / math.log(10), "log2": 1 / math.log(2)}


@dataclass(frozen=True, eq=False)
class Factors:
    """A point has a column for each numeric factor, and then each category's level as an index.

    Every term is a product of *atoms*. Atom 0 is the constant 1, atoms 1 to k are the numeric
    factors or their logarithms, and the rest are the indicators of all the categories' levels.
    """

    names: tuple[str, ...]
    logarithms: Mapping[str, str]  # for a factor that enters by one: "log", "log10" or "log2"
    categories: Categories

    @classmethod
    def of(cls, names: tuple[str, ...], log: Any = None, categories: Any = None) -> Factors:
        """Return the factors that the user's arguments describe, once they are checked."""
        levels = checked_categories(categories)
        if levels:
            checked_names([*names, *levels], len(names) + len(levels))
        wanted = as_names(log, "log")
        if unknown := [name for name in wanted if name not in names]:
            raise InputError(
                f"log names {unknown[0]!r}; the numeric factors are {', '.join(names)}"
            )
        return cls(names, dict.fromkeys(wanted, "log"), levels)

    def only(self, columns: Iterable[int]) -> Factors:
        """Return the same categories with only these of the numeric factors."""
        return replace(self, names=tuple(self.names[j] for j in columns))

    def with_logarithms(self, logarithms: Mapping[str, str]) -> Factors:
        return replace(self, logarithms={**self.logarithms, **logarithms})

    @cached_property
    def log(self) -> tuple[str, ...]:
        """The factors that enter by a logarithm."""
        return tuple(name for name in self.names if name in self.logarithms)

    @cached_property
    def atom_scales(self) -> Array:
        """What turns each of the `scaled` factors into its atom: 1 but for log10 and log2."""
        return np.array([_PER_NATURAL_LOG[self.logarithms.get(name, "log")] for name in self.names])

    @property
    def k(self) -> int:
        return len(self.names)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.names, *self.categories)

    @cached_property
    def logged(self) -> Mask:
        return np.array([name in self.logarithms for name in self.names], dtype=bool)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """The number of levels of each category."""
        return tuple(map(len, self.categories.values()))

    @cached_property
    def level_atoms(self) -> list[range]:
        """For each category, the atoms of its levels."""
        ends = 1 + self.k + np.cumsum([0, *self.sizes])
        return [range(end, end + size) for end, size in zip(ends, self.sizes, strict=False)]

    @cached_property
    def atom_names(self) -> tuple[str, ...]:
        numeric = [
            f"{self.logarithms[name]}({name})" if name in self.logarithms else name
            for name in self.names
        ]
        levels = [f"{name}[{one}]" for name, labels in self.categories.items() for one in labels]
        return ("intercept", *numeric, *levels)

    def scaled(self, numeric: Array) -> Array:
        """Return the numeric factors on the model's scale: those in `log` by their natural
        logarithm.
        """
        if not self.log:
            return numeric
        if (bad := (numeric <= 0) & self.logged).any():
            place = tuple(np.argwhere(bad)[0])
            raise InputError(
                f"{self.names[place[-1]]} enters by its logarithm, so it must be positive, but it "
                f"reaches {numeric[place]:g}"
            )
        return np.where(self.logged, np.log(np.where(self.logged, numeric, 1)), numeric)

    def levels(self, points: Array) -> Indices:
        """Return the columns of the categories, checked."""
        if points.shape[-1] != len(self.columns):
            raise InputError(f"a point needs a value for each of {', '.join(self.columns)}")
        return checked_levels(points[..., self.k :], self.categories)

    def indicators(self, levels: Indices) -> Array:
        parts = [np.eye(size)[levels[..., j]] for j, size in enumerate(self.sizes)]
        return np.concatenate([np.empty((*levels.shape[:-1], 0)), *parts], axis=-1)

    def atoms(self, points: Array) -> Array:
        levels, ones = self.levels(points), np.ones((*points.shape[:-1], 1))
        numeric = self.scaled(points[..., : self.k]) * self.atom_scales
        return np.concatenate([ones, numeric, self.indicators(levels)], axis=-1)


def checked_levels(values: Array, categories: Categories) -> Indices:
    """Return the indices of levels, with a category along the last axis."""
    for j, (name, labels) in enumerate(categories.items()):
        if (unknown := values[..., j][~np.isin(values[..., j], range(len(labels)))]).size:
            known = ", ".join(f"{i} for {label}" for i, label in enumerate(labels))
            raise InputError(f"unknown level {unknown[0]:g} of {name}; a point holds {known}")
    return values.astype(int)


def level_of(label: Any, name: str, labels: Sequence[str]) -> int:
    """Return the index of a level: by its label, in any letter case, or as the same number."""
    text = str(label).strip()
    for key in (str, name_key, _as_number, lambda one: one.removeprefix("'")):
        if len(found := [i for i, one in enumerate(labels) if key(one) == key(text)]) == 1:
            return found[0]
    raise InputError(f"unknown level {text!r:.40} of {name}; its levels are {', '.join(labels)}")


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan  # which equals nothing


def checked_categories(categories: Any) -> Categories:
    if categories is None:
        return {}
    if not isinstance(categories, Mapping):
        raise InputError('categories must map names to their levels, as in {"sex": ["f", "m"]}')
    checked = {}
    for name, levels in zip(
        checked_names(categories, len(categories)) or (), categories.values(), strict=True
    ):
        if isinstance(levels, str | Mapping | set) or not isinstance(levels, Iterable):
            raise InputError(f"the levels of {name} must be a list")
        labels = tuple(" ".join(str(level).split()) for level in levels)
        if len(labels) < 2 or len(set(labels)) < len(labels):
            raise InputError(
                f"{name} needs two or more levels that differ, not {list(labels)!r:.60}"
            )
        if not all(label and label.isprintable() for label in labels):
            raise InputError(f"the levels of {name} must be printable text")
        checked[name] = labels
    limits.at_most(math.prod(map(len, checked.values())), limits.GROUPS, "combinations of levels")
    return checked


def as_names(value: Any, what: str) -> tuple[str, ...]:
    """Return no name, one or several, as a tuple."""
    if value is None:
        return ()
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f"{what} must be a list of names")
    return tuple(" ".join(name.split()) for name in listed)


def default_names(k: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(k))


def name_key(name: str) -> str:
    """Return what is left of a name when letter case, spacing and Unicode form are set aside."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def checked_names(names: Iterable[str] | None, k: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError("names must be a list with one name for each factor")
    listed = tuple(names)
    if len(listed) != k:
        raise InputError(f"there are {len(listed)} names for {k} factors")
    seen = set()
    for name in listed:
        if not isinstance(name, str) or not name.strip() or not name_key(name).isprintable():
            raise InputError(f"a factor's name must be printable text, not {name!r}")
        if name.strip() in seen:
            raise InputError(f"two factors are named {name!r}")
        seen.add(name.strip())
    return tuple(" ".join(name.split()) for name in listed)
