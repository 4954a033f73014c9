"""Putting claims to the test: the paper's, and your own."""

from __future__ import annotations

from typing import Any

from .._support.inputs import optional_module
from .conjectures import conjecture
from .floor import efficiency_floor
from .shape import conditions
from .validation import validate

__all__ = ["conditions", "conjecture", "efficiency_floor", "prove", "validate"]


def prove() -> list[Any]:
    """Rerun the computer-assisted proofs, in ball arithmetic.

    Returns:
        For each proof its `claim`, its `steps`, and whether it is `proved`.

    Raises:
        InputError: python-flint, from the extra [rigorous], is not installed.

    References:
        Johansson, "Arb: efficient arbitrary-precision midpoint-radius interval arithmetic",
        IEEE Transactions on Computers 66 (2017).

    Examples:
        >>> [proof.proved for proof in prove()]
        [True, True, True]
    """
    optional_module("flint", "rigorous")
    from .proofs import jittering_wins, theorem_2a_fails

    return [
        theorem_2a_fails(),
        jittering_wins("logit", 2, "0", "3"),
        jittering_wins("logit", 3, "-0.2", "1"),
    ]
