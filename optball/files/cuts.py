"""Linear constraints as people write them, such as "temp + 20*time <= 210"; never evaluated."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RELATION = r"<=|>=|=<|=>|[<>≤≥]"


def read_cuts(cuts: Any, names: Sequence[str]) -> tuple[Any, Any]:
    """A and b, from inequalities or from a table with those keys."""
    if isinstance(cuts, dict) and {key.lower() for key in cuts} == {"a", "b"}:
        return cuts.get("A", cuts.get("a")), cuts.get("b", cuts.get("B"))
    texts = [cuts] if isinstance(cuts, str) else cuts
    if not isinstance(texts, list) or not texts or not all(isinstance(x, str) for x in texts):
        raise InputError('cuts must be inequalities such as "x1 + x2 <= 1", or a table of A and b')
    rows = np.array([row for text in texts for row in _inequalities(text, names)])
    return rows[:, :-1], -rows[:, -1]


def _inequalities(text: str, names: Sequence[str]) -> list[Array]:
    """Rows r with r·(x, 1) ≤ 0: one, or two for a chain such as 0 <= x1 - x2 <= 1."""
    name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    part = re.compile(
        rf"\s*(?P<sign>[-+−]?)\s*(?:(?:(?P<before>{_NUMBER})\s*[*·]?\s*)??(?P<name>{name})(?!\w)"
        rf"(?:\s*(?P<by>[*/])\s*(?P<after>{_NUMBER}))?|(?P<constant>{_NUMBER}))\s*"
    )
    sides, signs, at, fresh = [np.zeros(len(names) + 1)], [], 0, True
    while (found := part.match(text, at)) and (fresh or found["sign"]):
        value = float(found["before"] or found["constant"] or 1) * (
            -1 if found["sign"] in ("-", "−") else 1
        )
        if found["by"] and float(found["after"]):
            value *= float(found["after"]) ** (1 if found["by"] == "*" else -1)
        elif found["by"]:
            break
        sides[-1][names.index(found["name"]) if found["name"] else -1] += value
        at, fresh = found.end(), False
        if relation := re.compile(_RELATION).match(text, at):
            signs.append(1 if set(relation[0]) & set("<≤") else -1)
            sides.append(np.zeros(len(names) + 1))
            at, fresh = relation.end(), True
    if at < len(text) or fresh or not signs:
        raise InputError(
            f"the cut {text!r:.80} is not a linear inequality in {', '.join(names[:12])}, such as "
            f"{names[0]} + 2*{names[-1]} <= 1"
        )
    return [sign * (a - b) for sign, (a, b) in zip(signs, pairwise(sides), strict=True)]
