"""Putting claims to the test: the paper's, and your own."""

from typing import Any

from .._support.inputs import optional_module
from .conjectures import conjecture
from .shape import conditions
from .validation import validate

__all__ = ["conditions", "conjecture", "prove", "validate"]


def prove() -> list[Any]:
    """Rerun the computer-assisted proofs. Each result has `claim`, `steps` and `proved`."""
    optional_module("flint", "rigorous")
    from .proofs import jittering_wins, theorem_2a_fails

    return [
        theorem_2a_fails(),
        jittering_wins("logit", 2, "0", "3"),
        jittering_wins("logit", 3, "-0.2", "1"),
    ]
