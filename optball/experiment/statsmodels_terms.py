"""The factors behind a statsmodels fit whose terms are more than plain factors."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..files.names import matches
from ..models.parameters.grammar import NO_INTERCEPT
from ..models.parameters.terms import Terms
from ..regions.factors import Factors

_NAME = r"""Q\((?P<q>['"])(?P<quoted>(?:(?!(?P=q)).)*)(?P=q)\)|(?P<plain>[^\W\d][\w.]*)(?![\w.(])"""
# A factor's name, behind C( if it has one, and before its level if it has one.
_FACTOR = re.compile(
    rf"(?:\bC\()?(?:{_NAME})(?:,.*?\)(?=\[))?\)?(?:\[(?P<coded>T\.)?(?P<level>[^\]]*)\])?"
)


class Recovered(NamedTuple):
    terms: Terms
    points: Array


def recovered(
    source: Any, written: list[str], columns: Array, names: Sequence[str] | None, *, intercept: bool
) -> Recovered:
    """From the terms' names and their columns, without the intercept.

    The factors' values come from a formula's data, or else from their own columns. The terms are
    then computed again from those, and must come out as the fit has them.
    """
    numeric: list[str] = []
    seen: dict[str, list[str]] = {}  # each category's levels that have a coded column
    for found in (one for term in written for one in _FACTOR.finditer(term)):
        name = found["quoted"] or found["plain"]
        if found["level"] is not None:
            seen.setdefault(name, []).extend([found["level"]] if found["coded"] else [])
        elif name not in numeric:
            numeric.append(name)
    data = _data(source, written, columns)
    if missing := [name for name in (*numeric, *seen) if name not in data]:
        term = next(term for term in written if missing[0] in term)
        raise InputError(
            f"the fit's term {term} is not a plain factor, and the fit does not hold {missing[0]} "
            "itself; make it with statsmodels.formula.api, from a DataFrame"
        )
    if not numeric:
        raise InputError("the fit needs at least one numeric factor")
    labels = {name: np.array([str(x) for x in data[name]]) for name in seen}
    # The level with no column is the reference, which comes first.
    categories = {
        name: [*sorted(set(labels[name]) - set(seen[name])), *dict.fromkeys(seen[name])]
        for name in seen
    }
    order = _ordered(numeric, names)
    terms = Terms.of(
        Factors.of(tuple(order), None, categories), [NO_INTERCEPT] * (not intercept) + written
    )
    indices = [[categories[name].index(label) for label in labels[name]] for name in seen]
    points = np.column_stack([*(np.asarray(data[name], dtype=float) for name in order), *indices])
    wrong = ~np.isclose(
        terms.values(points)[:, int(intercept) :], columns, rtol=1e-9, atol=1e-12
    ).all(axis=0)
    if wrong.any():
        raise InputError(
            f"the fit's term {written[wrong.argmax()]} does not hold what its name says"
        )
    return Recovered(terms, points)


def _data(source: Any, written: list[str], columns: Array) -> Any:
    frame = getattr(source.data, "frame", None)
    if frame is None or not hasattr(frame, "iloc"):
        return dict(zip(written, columns.T, strict=True))
    dropped = getattr(source.data, "missing_row_idx", None) or []
    kept = frame.iloc[np.delete(np.arange(len(frame)), dropped)]
    return kept if len(kept) == len(columns) else frame.loc[source.data.row_labels]


def _ordered(found: list[str], names: Sequence[str] | None) -> list[str]:
    if not names:
        return found
    places = [matches(name, found)[:1] for name in names]
    if not all(places) or sorted(j for (j,) in places) != list(range(len(found))):
        raise InputError(f"the names do not match the fit's numeric factors: {', '.join(found)}")
    return [found[j] for (j,) in places]
