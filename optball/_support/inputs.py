"""Turning what users pass into checked values."""

import importlib
import operator
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Real = Any  # a float, or an array of floats: a formula is written once for both


def finite_array(value: Any, what: str, ndim: int | None = None) -> Array:
    """A read-only copy of `value` as finite floats."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must hold real numbers only, in rows of equal length") from None
    if ndim is not None and array.ndim != ndim:
        kind = ("one number", "a flat list of numbers", "a table of numbers")[ndim]
        raise InputError(f"{what} must be {kind}, but has shape {array.shape}")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0]
        place = f" in {'row' if array.ndim > 1 else 'entry'} {index[0] + 1}" if array.ndim else ""
        raise InputError(f"{what} must be finite, but has {array[tuple(index)]}{place}")
    return frozen(array)


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def positive_number(value: Any, what: str) -> float:
    number = float(finite_array(value, what, 0))
    if number <= 0:
        raise InputError(f"{what} must be positive, not {number:g}")
    return number


def between_0_and_1(value: Any, what: str) -> float:
    share = float(finite_array(value, what, 0))
    if not 0 < share < 1:
        raise InputError(f"{what} must be between 0 and 1, not {share:g}")
    return share


def whole_number(value: Any, what: str, least: int) -> int:
    try:
        if isinstance(value, bool):
            raise TypeError
        whole = isinstance(value, float) and value.is_integer()
        number = int(value) if whole else operator.index(value)
    except TypeError:
        raise InputError(f"{what} must be a whole number, not {value!r}") from None
    if number < least:
        raise InputError(f"{what} must be at least {least}, not {number}")
    return number


def choice(value: Any, known: Iterable[str], what: str) -> str:
    """The one of `known` that `value` spells, ignoring letter case and "_" for "-"."""
    known = tuple(known)
    if isinstance(value, str) and value in known:
        return str(value)
    spellings = {name.casefold(): name for name in known}
    key = value.strip().casefold().replace("_", "-") if isinstance(value, str) else ""
    if key not in spellings:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(spellings.values())}")
    return spellings[key]


def instance(value: Any, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{what} must be an optball.{kind.__name__}, not {type(value).__name__}")


def optional_module(name: str, extra: str) -> ModuleType:
    """Import a module that one of optball's extras provides."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"{name} is not installed; it comes with the extra [{extra}]") from None


def assign(obj: object, **fields: Any) -> None:
    """Set fields of a frozen dataclass from its constructor."""
    vars(obj).update(fields)
