"""From a user's text to a tree. The text is parsed by Python's `ast`, and is never executed.

A formula has numbers, names, + - * / ^ (or **), brackets and the `FUNCTIONS`. A name with other
signs in it stands between backticks. `drug[B]` is one name: the indicator of a category's level.
"""

from __future__ import annotations

import ast
import difflib
import math
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from .._support import limits
from .._support.errors import InputError
from . import expressions as ex
from .expressions import Expression, number, symbol, symbols_in
from .programs import Program

FUNCTIONS: dict[str, Callable[[Expression], Expression]] = {
    "exp": ex.exp,
    "expm1": ex.expm1,
    "log": ex.log,
    "ln": ex.log,
    "log10": lambda z: ex.log(z) / math.log(10),
    "log2": lambda z: ex.log(z) / math.log(2),
    "sqrt": lambda z: z**0.5,
    "expit": ex.expit,
    "plogis": ex.expit,
    "pnorm": ex.pnorm,
    "sin": ex.sin,
    "cos": ex.cos,
    "atan": ex.atan,
    "tanh": lambda z: 2 * ex.expit(2 * z) - 1,
}

_AS_TYPED = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "²": "^2", "³": "^3"})
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | `(?P<quoted>[^`]+)`
      | (?P<name>[^\W\d][\w.]*(?:\[[^\[\]]+\])?)
      | (?P<sign>\*\*|[-+*/^()])
    )""",
    re.VERBOSE,
)


def parse(text: Any, what: str, own_names: Iterable[str] = ()) -> Expression:
    """The tree of a formula. `pi` is 3.14159..., unless it is among one's `own_names`.

    Examples:
        >>> symbols_in(parse("a*exp(-lambda*t^2)", "the mean"))
        ['a', 'lambda', 't']
        >>> parse("9**9**9", "the mean")
        Traceback (most recent call last):
        optball._support.errors.InputError: the mean holds a number that is too large, or undefined
    """
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'{what} must be a formula in quotes, such as "a*exp(-b*t)"')
    limits.at_most(len(text), limits.FORMULA_LENGTH, f"characters in {what}")
    source, leaves = _as_python(text, what)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        if text.count("(") != text.count(")"):
            raise InputError(f"the brackets in {what} do not match") from None
        raise _malformed(what) from None
    try:
        return _Reader(what, leaves, "pi" in own_names).read(tree, 1)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        raise InputError(f"{what} holds a number that is too large, or undefined") from None


def _malformed(what: str) -> InputError:
    return InputError(
        f"{what} is not a well-formed formula; check that every operator has its operands, and "
        "that every product has its *"
    )


def _as_python(text: str, what: str) -> tuple[str, dict[str, str | float]]:
    """With a plain word in place of each name and number, and what those words stand for.

    So a parameter may be called `lambda`, and nothing but arithmetic ever reaches `ast`.
    """
    parts = text.split("`")
    parts[::2] = [part.translate(_AS_TYPED) for part in parts[::2]]
    text, position = "`".join(parts).strip(), 0
    words: list[str] = []
    leaves: dict[str, str | float] = {}
    depth = 0
    while position < len(text):
        if (token := _TOKEN.match(text, position)) is None:
            sign = text[position:].lstrip()[0]
            hint = "; give only the right side of the equation" if sign in "=~" else ""
            raise InputError(f"{what} holds {sign!r}, which is no part of a formula{hint}")
        position = token.end()
        if sign := token["sign"]:
            words.append("**" if sign == "^" else sign)  # Python's own ^ binds too loosely
            depth += (sign == "(") - (sign == ")")
            _require_shallow(depth, what)
        else:
            words.append(f"leaf{len(leaves)}")
            leaves[words[-1]] = token["name"] or token["quoted"] or float(token["number"])
    return " ".join(words), leaves


def _require_shallow(depth: int, what: str) -> None:
    limits.at_most(depth, limits.FORMULA_DEPTH, f"brackets or operations within another in {what}")


class _Reader:
    """Walks Python's tree, and refuses every kind of node that it does not know."""

    def __init__(self, what: str, leaves: dict[str, str | float], pi_is_taken: bool) -> None:
        self._what, self._leaves, self._pi_is_taken = what, leaves, pi_is_taken

    def read(self, node: ast.expr, depth: int) -> Expression:
        _require_shallow(depth, self._what)
        match node:
            case ast.Name(word):
                return self._leaf(self._leaves[word])
            case ast.UnaryOp(ast.USub(), operand):
                return -self.read(operand, depth + 1)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.read(operand, depth + 1)
            case ast.BinOp(left, operator, right):
                return _combined(operator, self.read(left, depth + 1), self.read(right, depth + 1))
            case ast.Call(ast.Name(word), [argument], []) if isinstance(self._leaves[word], str):
                return self._function(str(self._leaves[word]))(self.read(argument, depth + 1))
        raise _malformed(self._what)

    def _leaf(self, leaf: str | float) -> Expression:
        if leaf == "pi" and not self._pi_is_taken:
            return number(math.pi)
        return symbol(leaf) if isinstance(leaf, str) else number(leaf)

    def _function(self, name: str) -> Callable[[Expression], Expression]:
        if name.lower() not in FUNCTIONS:
            raise InputError(
                f"{self._what} has the unknown function {name!r:.40}; known are "
                f"{', '.join(FUNCTIONS)}, and a product needs its *"
            )
        return FUNCTIONS[name.lower()]


def _combined(operator: ast.operator, left: Expression, right: Expression) -> Expression:
    match operator:
        case ast.Add():
            return left + right
        case ast.Sub():
            return _difference(left, right)
        case ast.Mult():
            return left * right
        case ast.Div():
            return _quotient(left, right)
    return left**right


def _difference(left: Expression, right: Expression) -> Expression:
    """1 − exp(z) loses every digit as z nears 0, so it is read as −expm1(z)."""
    if left.value == 1 and right.operation == "exp":
        return -ex.expm1(right.operands[0])
    if right.value == 1 and left.operation == "exp":
        return ex.expm1(left.operands[0])
    return left - right


def _quotient(top: Expression, bottom: Expression) -> Expression:
    """A sigmoid's 1/(1 + u) is read as expit(−log u), since u itself overflows in a tail."""
    if bottom.operation != "add":
        return top / bottom
    one, u = sorted(bottom.operands, key=lambda part: part.value != 1)
    if one.value != 1:
        return top / bottom
    if u.operation == "exp":
        log_u = u.operands[0]
    elif u.operation == "power" and u.operands[1].value is None:  # whose base cannot be negative
        log_u = u.operands[1] * ex.log(u.operands[0])
    else:
        return top / bottom
    if _are_equal(top, u):
        return ex.expit(log_u)
    if top.operation == "multiply" and _are_equal(top.operands[1], u):
        return top.operands[0] * ex.expit(log_u)
    return top * ex.expit(-log_u)


def _are_equal(a: Expression, b: Expression) -> bool:
    first, second = Program([a, b], symbols_in(a, b)).outputs
    return first == second


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message on an unknown name."""
    spellings = {one.casefold(): one for one in known}
    close = difflib.get_close_matches(name.casefold(), spellings, 1)
    return f"; did you mean {spellings[close[0]]}?" if close else ""
