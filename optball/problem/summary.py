"""A problem as a printed table, and the decimals to print its factors with."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support import limits
from .._support.display import Table, decimals_for, listing
from .._support.inputs import Array
from ..models import Categorical, Model, Multinomial, Nonlinear

Problem = Any  # its module imports this one

_TERMS_ON_A_LINE = 4
_FIRST_ORDER_SHOWN = 15
_AS_GOOD_AS_ZERO = 1e-13  # of a factor's range
_SCALE_PER_POINT = 100  # which leaves the least point two digits fewer than the range has
_SCALE_PER_FEATURE = 1e4  # which leaves two digits for the steepest part of a narrow curve


def tables(problem: Problem) -> list[Table]:
    named = f": {', '.join(problem.names)}" if problem._names and problem.k <= 12 else ""
    span = "{:.6g} to {:.6g}" if problem.plain else "about {:.3g} to {:.3g}"
    shown = _FIRST_ORDER_SHOWN if problem._basis is None else limits.PARAMETERS
    on_beta = facts_on_beta(
        "mean beta" if problem.prior else "beta", problem.terms, problem.beta, shown
    )
    has_predictor = problem.is_glm and problem.has_guess
    facts = [
        ["model", problem.model.name],
        *facts_on_model(problem.model),
        *([["factors", f"{problem.k:,}{named}"]] if problem.k else []),
        *(["levels", f"{name}: {listing(of)}"] for name, of in problem.levels.items()),
        *(["category", f"{name}: {', '.join(of)}"] for name, of in problem.categories.items()),
        *(on_beta if problem.has_guess else [["terms", ", ".join(problem.terms[:shown])]]),
        *([["dispersion", f"{problem.dispersion:.4g}"]] if problem.dispersion != 1 else []),
        *([["design for", problem.prior.describe()]] if problem.prior else []),
        ["region", problem.region.describe()],
        *(
            ["cut", inequality(row, bound, problem.names)]
            for row, bound in zip(*problem.region.cuts, strict=True)
        ),
        *([["blocks", problem.blocks.describe()]] if problem.blocks else []),
        *([["predictor", span.format(*problem.predictor_range)]] if has_predictor else []),
        *(["note", note] for note in problem.notes),
    ]
    return [Table("Problem", None, facts)]


def decimals(problem: Problem, digits: int, points: Array | None) -> list[int]:
    steepness = 0.0
    if problem.needs_its_predictor:
        low, high = problem.predictor_range
        steepness = (high - low) / 2 / problem.glm.scale(low)
    whole = problem.region.whole
    scales = np.where(np.isin(problem.names, problem.log), 10 * whole.bounds[0], np.inf)
    scales = np.minimum(whole.half_widths / max(1.0, steepness / 10), scales)
    if points is not None and problem.equations is not None:
        sizes = np.abs(points[:, : problem.k])
        least = np.where(sizes > _AS_GOOD_AS_ZERO * whole.half_widths, sizes, np.inf).min(axis=0)
        scales = np.minimum(scales, _SCALE_PER_POINT * least)
        coding = problem.coding
        own = coding.region.independent
        finest = _SCALE_PER_FEATURE * coding.finest_scales * whole.half_widths[own]
        scales[own] = np.minimum(scales[own], finest)
    places = [decimals_for(scale, digits) for scale in scales]
    for j, values in problem.region.levels.items():
        places[j] = next(
            (n for n in range(places[j]) if (values.round(n) == values).all()), places[j]
        )
    return places


def facts_on_model(model: Model) -> list[list[str]]:
    """Return what its name leaves open."""
    if isinstance(model, Nonlinear):
        return [[model.distribution.mean_is_called, model.formula], ["response", model.family]]
    if isinstance(model, Categorical):
        link = [] if isinstance(model, Multinomial) else [["link", model.link]]
        return [["outcomes", ", ".join(model.outcomes)], *link]
    return []


def facts_on_beta(label: str, terms: Sequence[str], beta: Array, most: int) -> list[list[str]]:
    """Return each value beside its term, so that a list in another order is seen at once."""
    pairs = [f"{term} = {value + 0.0:.6g}" for term, value in zip(terms, beta[:most], strict=False)]
    if beta.size > most:
        pairs.append(f"... ({beta.size:,} in all)")
    firsts = range(0, len(pairs), _TERMS_ON_A_LINE)
    return [["" if j else label, ", ".join(pairs[j : j + _TERMS_ON_A_LINE])] for j in firsts]


def inequality(row: Array, bound: float, names: Sequence[str]) -> str:
    parts = [f"{a:.6g}*{name}" if a != 1 else name for a, name in zip(row, names, strict=True) if a]
    return f"{' + '.join(parts).replace('+ -', '- ')} <= {bound + 0.0:.6g}"
