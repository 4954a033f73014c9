"""Whether one column of numbers looks computed from another.

People keep percentages, logarithms and differences beside their data. Such a column is an affine or
a monotone function of its source, up to the digits that were printed.
"""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from ..._support.inputs import Array

# Rounding to two digits leaves less than this share of a column's variance unexplained.
_UNEXPLAINED = 1e-3
_UNEXPLAINED_OF_FEW = 1e-4  # with three values, any column is nearly on some simple curve
_FEWEST_MONOTONE = 4  # values; a third of all orders of three are monotone
_KEPT_APART = 0.75  # the share of a source's values that rounding leaves distinct
_PLENTY = 10  # distinct values, which are enough however many the source has
_FEWEST_FOR_PARABOLA = 5


def is_affine(values: Array, *sources: Array) -> bool:
    """Whether values = a + b·source, or a sum of such terms. Rows without a source do not count."""
    rows = np.column_stack([*sources, values])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < max(len(sources) + 2, len(values) / 2) or not np.ptp(rows, axis=0).all():
        return False
    rows = (rows - rows.mean(axis=0)) / np.ptp(rows, axis=0)
    basis, target = rows[:, :-1], rows[:, -1]
    residuals = target - basis @ np.linalg.lstsq(basis, target)[0]
    few = len(np.unique(basis, axis=0)) <= len(sources) + 2
    return bool(
        residuals @ residuals <= (_UNEXPLAINED_OF_FEW if few else _UNEXPLAINED) * target @ target
    )


def is_monotone(values: Array, source: Array) -> bool:
    """Whether the values only rise, or only fall, with the source, and nearly as finely."""
    needed = max(_FEWEST_MONOTONE, min(_KEPT_APART * len(np.unique(source)), _PLENTY))
    if len(np.unique(values)) < needed or not is_constant_within(values, source):
        return False
    steps = np.diff(values[np.argsort(source)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def is_constant_within(values: Array, source: Array) -> bool:
    """Whether rows with the same source have the same value."""
    order = np.argsort(source)
    return not np.diff(values[order])[np.diff(source[order]) == 0].any()


def outcome_figures(totals: Array, trials: Array, exposures: Array, *, binary: bool) -> list[Array]:
    """What people compute from a row's outcome. The first three suffice for monotone functions."""
    with np.errstate(all="ignore"):
        mean = totals / (trials * exposures)
        failures = trials - totals
        figures = [mean, totals, failures if binary else totals / trials, np.cumsum(totals)]
        figures += [np.log(mean), np.sqrt(totals), np.log1p(totals)]
        if binary:
            figures += [
                special.logit(mean),
                special.ndtri(mean),
                np.log((totals + 0.5) / (failures + 0.5)),  # the empirical logit
                np.arcsin(np.sqrt(mean)),
                np.sqrt(mean * (1 - mean) / trials),  # the standard error
                mean * (1 - mean) * trials,
            ]
    return figures


def is_transform(values: Array, factor: Array, settings: int) -> bool:
    """Whether the values are a function of one factor, in a table of so many distinct settings."""
    levels = len(np.unique(factor))
    if levels < 2 or not is_constant_within(values, factor):
        return False
    if levels < settings:  # other columns vary at one level of the factor, and this one never does
        return True
    # Each setting has a level of its own, so anything is a function of it. Only plain ones count.
    with np.errstate(all="ignore"):
        curves = [factor, np.log(factor), np.log1p(factor), np.sqrt(factor), factor**2, 1 / factor]
    return (
        is_monotone(values, factor)
        or any(is_affine(values, curve) for curve in curves)
        or (levels >= _FEWEST_FOR_PARABOLA and is_affine(values, factor, factor**2))
    )


def combinations(factors: Mapping[str, Array]) -> Iterator[tuple[str, str, Array]]:
    """For each pair of factors, their names with their product, and with each of their ratios."""
    for (first, one), (second, other) in itertools.combinations(factors.items(), 2):
        with np.errstate(all="ignore"):
            combined = [one * other, one / other, other / one]
        for values in combined:
            yield first, second, values


def is_numbering(values: Array) -> bool:
    """Whether the values are 1, 2, ..., m, each once or again and again; or a long stretch."""
    distinct = np.unique(values)
    if (distinct % 1).any() or (np.diff(distinct) != 1).any():
        return False
    return bool(distinct[0] == 1 or len(distinct) == len(values) > _FEWEST_MONOTONE)
