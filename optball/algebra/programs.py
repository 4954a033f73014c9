"""Trees as a flat list of steps, which any arithmetic can carry out.

An *arithmetic* maps each operation's name to a function. `FLOATS` is that of NumPy's arrays.
Intervals, the checker's Taylor models and Pyomo's expressions each have their own.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from .expressions import Expression, bottom_up

Arithmetic = Mapping[str, Callable[..., Any]]

FLOATS: Arithmetic = {
    "add": operator.add,
    "negate": operator.neg,
    "multiply": operator.mul,
    "divide": np.divide,
    "power": np.power,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "expit": special.expit,
    "pnorm": special.ndtr,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
}


class Program:
    """Computes some trees from the values of their symbols. Equal branches are computed once.

    Values are kept in a list: the inputs, the numbers, and then each step's result.

    Examples:
        >>> from .expressions import derivatives, symbol
        >>> cube = symbol("x") ** 3
        >>> [float(one) for one in Program([cube, *derivatives([cube], "x")], ["x"])([2.0])]
        [8.0, 12.0]
    """

    def __init__(self, trees: Sequence[Expression], inputs: Sequence[str]) -> None:
        nodes = bottom_up(trees)
        self._numbers = list(dict.fromkeys(one.value for one in nodes if one.value is not None))
        self.steps: list[tuple[str, tuple[int, ...]]] = []
        places: dict[Any, int] = {key: i for i, key in enumerate([*inputs, *self._numbers])}
        place_of: dict[Expression, int] = {}
        for node in nodes:
            if not node.operands:
                place_of[node] = places[node.name or node.value]
                continue
            step = node.operation, tuple(place_of[one] for one in node.operands)
            if step not in places:
                places[step] = len(places)
                self.steps.append(step)
            place_of[node] = places[step]
        self.outputs = [place_of[tree] for tree in trees]

    def __call__(self, inputs: Sequence[Any], arithmetic: Arithmetic = FLOATS) -> list[Any]:
        """What is not defined comes out as NaN or ∞, with no warning."""
        values = [*inputs, *self._numbers]
        with np.errstate(all="ignore"):
            for operation, operands in self.steps:
                values.append(arithmetic[operation](*[values[i] for i in operands]))
        return [values[i] for i in self.outputs]


def where_varying(kind: type, operations: Arithmetic, constants: Arithmetic = FLOATS) -> Arithmetic:
    """These operations where some operand is of this kind, and else those of `constants`."""

    def choosing(name: str) -> Callable[..., Any]:
        def operation(*operands: Any) -> Any:
            varies = isinstance(operands[0], kind) or isinstance(operands[-1], kind)
            return (operations if varies else constants)[name](*operands)

        return operation

    return {name: choosing(name) for name in constants}
