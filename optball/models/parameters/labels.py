"""Values of β that carry their terms' names: mappings, pandas' series, and tables.

They are read by those names, never by position, as other programs order the terms in other ways.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..._support.errors import InputError
from ..._support.frames import as_array, is_frame, labels_of
from .grammar import INTERCEPT

Labels = tuple[str, ...]

_NUMBERED = re.compile(r"(?:b|beta|β|theta|θ|p|x)_?(\d+)", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"[^\W\d][\w. ]*")


def split_vector(values: Any) -> tuple[Labels | None, Any]:
    """Return the labels of a mapping or a series, and its values. A list has no labels."""
    if isinstance(values, Mapping):
        return tuple(values), list(values.values())
    if getattr(values, "ndim", 0) == 1 and hasattr(values, "keys"):
        return _text_labels(values.keys()), values.to_numpy()
    return None, values


def split_rows(values: Any, what: str) -> tuple[Labels | None, Any]:
    """Return the labels and the values of one vector or several.

    Several come as a table, or as a list of labelled rows.
    """
    if is_frame(values):
        return _text_labels(labels_of(values)), as_array(values)
    if isinstance(values, list | tuple):
        return aligned(values, what)
    labels, entries = split_vector(values)
    if labels is not None and all(hasattr(entry, "__len__") for entry in entries):
        if len({len(column) for column in entries}) > 1:
            raise InputError(f"the columns of {what} must be of equal length")
        return labels, list(zip(*entries, strict=True))
    return labels, entries


def aligned(vectors: Sequence[Any], what: str) -> tuple[Labels | None, list[Any]]:
    """Return the first labels among these vectors, and each vector in their order.

    A vector without labels is taken to be in that order already.
    """
    parts = [split_vector(vector) for vector in vectors]
    first = next((labels for labels, _ in parts if labels is not None), None)
    if first is None:
        return None, [entries for _, entries in parts]
    return first, [
        entries if labels is None else [entries[j] for j in places_of(first, labels, what)]
        for labels, entries in parts
    ]


def split_moments(mean: Any, covariance: Any) -> tuple[Labels | None, Any, Any]:
    """Return the labels of a mean or of its covariance, and both in that one order."""
    labels, center = split_vector(mean)
    columns = _text_labels(labels_of(covariance)) if is_frame(covariance) else None
    if columns is None:
        return labels, center, covariance
    labels, what = labels or columns, "the mean and the covariance"
    rows = places_of(labels, _text_labels(getattr(covariance, "index", ())) or columns, what)
    return labels, center, as_array(covariance)[rows][:, places_of(labels, columns, what)]


def places_of(wanted: Labels, labels: Labels, what: str) -> list[int]:
    """Return where each wanted label stands among the others, which must be the same ones."""
    if differing := set(wanted) ^ set(labels):
        raise InputError(f"{what} must name the same terms, but only one has {min(differing)!r}")
    places = {label: j for j, label in enumerate(labels)}
    return [places[label] for label in wanted]


def only_count(labels: Labels) -> bool:
    """Whether the labels merely number the entries, as b0, b1, b2 and const, x1, x2 do."""
    numbers = [_NUMBERED.fullmatch(str(label)) for label in labels[_is_intercept(labels[0]) :]]
    counted = [int(found[1]) for found in numbers if found]
    return len(counted) == len(numbers) and counted == sorted(set(counted))


def factor_names(labels: Labels, categories: Mapping[str, Any] | None = None) -> list[str] | None:
    """Return the numeric factors that labels such as Intercept, dose and dose:time name, if any.

    R joins a category's name to its level, so a label such as sexm names no numeric factor.
    """
    others = [label for label in labels if not _is_intercept(label)]
    levels = {f"{name}{level}" for name, of in (categories or {}).items() for level in of or ()}
    names = [label for label in others if _PLAIN_NAME.fullmatch(str(label)) and label not in levels]
    if len(others) == len(labels) or all(map(_NUMBERED.fullmatch, names)):
        return None
    return names


def _is_intercept(label: Any) -> bool:
    return str(label).lower() in INTERCEPT


def _text_labels(index: Any) -> Labels | None:
    """Return the labels of an index; None if they are only pandas' own numbering."""
    labels = tuple(index)
    if not any(isinstance(label, str) for label in labels):
        return None
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise InputError(f"the label {repeated!r} is given twice")
    return labels
