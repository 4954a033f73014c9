"""A problem as a printed table."""

from __future__ import annotations

from collections.abc import Sequence

from .._support.inputs import Array
from ..models import Categorical, Model, Multinomial, Nonlinear

_TERMS_ON_A_LINE = 4


def facts_on_model(model: Model) -> list[list[str]]:
    """What its name leaves open."""
    if isinstance(model, Nonlinear):
        label = {"normal": "mean", "binary": "chance", "poisson": "rate"}[model.family]
        return [[label, model.formula], ["response", model.family]]
    if isinstance(model, Categorical):
        link = [] if isinstance(model, Multinomial) else [["link", model.link]]
        return [["outcomes", ", ".join(model.outcomes)], *link]
    return []


def facts_on_beta(label: str, terms: Sequence[str], beta: Array, most: int) -> list[list[str]]:
    """Each value beside its term, so that a list in another order is seen at once."""
    pairs = [f"{term} = {value + 0.0:.6g}" for term, value in zip(terms, beta[:most], strict=False)]
    if beta.size > most:
        pairs.append(f"... ({beta.size:,} in all)")
    firsts = range(0, len(pairs), _TERMS_ON_A_LINE)
    return [["" if j else label, ", ".join(pairs[j : j + _TERMS_ON_A_LINE])] for j in firsts]


def inequality(row: Array, bound: float, names: Sequence[str]) -> str:
    parts = [f"{a:.6g}*{name}" if a != 1 else name for a, name in zip(row, names, strict=True) if a]
    return f"{' + '.join(parts).replace('+ -', '- ')} <= {bound + 0.0:.6g}"
