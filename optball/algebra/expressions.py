"""A formula as a tree, and its exact derivatives.

Trees are built with Python's operators and the functions below. Each of those drops what adds 0 or
multiplies by 1, which keeps derivatives small. Branches may be shared.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

# Stands for a 0 at which a formula has only a limit, as dose^h·log(dose) has.
NEARLY_ZERO = 1e-280


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """An `operation` on its `operands`; or a leaf, which is a "number" or a "symbol".

    The operations are "add", "negate", "multiply", "divide", "power", and the functions "exp",
    "expm1", "log", "expit", "pnorm", "sin", "cos" and "atan".
    """

    operation: str
    operands: tuple[Expression, ...] = ()
    value: float | None = None  # of a number
    name: str = ""  # of a symbol

    def __neg__(self) -> Expression:
        if self.value is not None:
            return number(-self.value)
        return self.operands[0] if self.operation == "negate" else Expression("negate", (self,))

    def __add__(self, other: Operand) -> Expression:
        other = _as_expression(other)
        if self.value is not None and other.value is not None:
            return number(self.value + other.value)
        if self.value == 0:
            return other
        return self if other.value == 0 else Expression("add", (self, other))

    def __mul__(self, other: Operand) -> Expression:
        other = _as_expression(other)
        if self.value is not None and other.value is not None:
            return number(self.value * other.value)
        if self.value == 0 or other.value == 1:
            return self
        if other.value == 0 or self.value == 1:
            return other
        return Expression("multiply", (self, other))

    def __truediv__(self, other: Operand) -> Expression:
        other = _as_expression(other)
        if other.value is not None:
            return self * (1 / other.value)
        return self if self.value == 0 else Expression("divide", (self, other))

    def __pow__(self, other: Operand) -> Expression:
        other = _as_expression(other)
        if self.value is not None and other.value is not None:
            return number(math.pow(self.value, other.value))
        if other.value == 0:
            return ONE
        return self if other.value == 1 else Expression("power", (self, other))

    def __sub__(self, other: Operand) -> Expression:
        return self + -_as_expression(other)

    def __rsub__(self, other: float) -> Expression:
        return number(other) - self

    def __rtruediv__(self, other: float) -> Expression:
        return number(other) / self

    __radd__, __rmul__ = __add__, __mul__


Operand = Expression | float


def number(value: float) -> Expression:
    if not math.isfinite(value):
        raise OverflowError
    return Expression("number", value=float(value))


def symbol(name: str) -> Expression:
    return Expression("symbol", name=name)


def _as_expression(operand: Operand) -> Expression:
    return operand if isinstance(operand, Expression) else number(operand)


ZERO, ONE = number(0), number(1)


def exp(z: Expression) -> Expression:
    return Expression("exp", (z,)) if z.value is None else number(math.exp(z.value))


def expm1(z: Expression) -> Expression:
    """exp(z) − 1, which keeps its digits for a small z."""
    return Expression("expm1", (z,))


def log(z: Expression) -> Expression:
    return Expression("log", (z,)) if z.value is None else number(math.log(z.value))


def expit(z: Expression) -> Expression:
    """The logistic function, 1/(1 + exp(−z))."""
    return Expression("expit", (z,))


def pnorm(z: Expression) -> Expression:
    """The standard normal distribution function."""
    return Expression("pnorm", (z,))


def sin(z: Expression) -> Expression:
    return Expression("sin", (z,))


def cos(z: Expression) -> Expression:
    return Expression("cos", (z,))


def atan(z: Expression) -> Expression:
    return Expression("atan", (z,))


def bottom_up(trees: Iterable[Expression]) -> list[Expression]:
    """Every node once, after its operands. It does not recurse, as a long sum is a deep tree."""
    ordered: dict[Expression, None] = {}
    waiting = list(trees)[::-1]
    while waiting:
        if missing := [one for one in waiting[-1].operands if one not in ordered]:
            waiting += missing[::-1]
        else:
            ordered[waiting.pop()] = None
    return list(ordered)


def symbols_in(*trees: Expression) -> list[str]:
    """Their names, from left to right."""
    return list(dict.fromkeys(node.name for node in bottom_up(trees) if node.name))


def derivatives(trees: list[Expression], name: str) -> list[Expression]:
    """Of each tree in one symbol, by the chain rule from the leaves up."""
    known: dict[Expression, Expression] = {}
    for node in bottom_up(trees):
        total = ONE if node.name == name else ZERO
        if node.operation == "log" and node.operands[0].operation == "divide":
            # The chain rule would give a quotient of two numbers that may both be enormous.
            top, bottom = node.operands[0].operands
            known[node] = known[top] / top - known[bottom] / bottom
            continue
        for place, operand in enumerate(node.operands):
            if known[operand].value != 0:
                total = total + _through(node, place, known[operand])
        known[node] = total
    return [known[tree] for tree in trees]


def _through(node: Expression, place: int, change: Expression) -> Expression:
    """The change of a node, for this change of the operand in that place."""
    a, b = node.operands[0], node.operands[-1]
    match node.operation, place:
        case "add", _:
            return change
        case "negate", _:
            return -change
        case "multiply", _:
            return node.operands[1 - place] * change
        case "divide", 0:
            return change / b
        case "divide", 1:
            return -node * (change / b)  # without b², which could overflow
        case "power", 0:
            return b * a ** (b - 1) * change
        case "power", 1:
            return node * log(a + NEARLY_ZERO) * change  # which gives the limit 0 where a is 0
        case "exp", _:
            return node * change
        case "expm1", _:
            return exp(a) * change
        case "log", _:
            return change / a
        case "expit", _:
            return node * expit(-a) * change
        case "pnorm", _:
            return exp(-(a**2) / 2) / math.sqrt(2 * math.pi) * change
        case "sin", _:
            return cos(a) * change
        case "cos", _:
            return -sin(a) * change
        case "atan", _:
            return change / (1 + a**2)
    raise ValueError(f"unknown operation {node.operation}")
