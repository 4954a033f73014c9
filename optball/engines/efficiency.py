"""A design's efficiency, and how well it is known."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from .._support.display import fixed, rounded_down

_WIDE = 1e-3  # A narrower range is printed as one figure.
_MOST_LOG = 700  # The exponential of more than this overflows.


class RelativeEfficiency(NamedTuple):
    """A design's criterion over that of the optimal approximate design.

    The optimum is itself computed, so all that is known is a design that comes near it, and a
    certificate that limits how much better it can be. The true efficiency lies between the two.

    Attributes:
        value: The figure that is reported, which refers to the engine's best known design.
        low: The efficiency if the optimum is as good as the certificate allows.
        high: The efficiency if the optimum is no better than what has been found.
        beat_the_optimum: Whether this design showed the optimum's certificate to be wrong.
    """

    value: float
    low: float
    high: float
    beat_the_optimum: bool = False

    @classmethod
    def against(cls, log_value: float, best_found: float, bound: float) -> RelativeEfficiency:
        """Compare a design with the best one found, whose efficiency is at least `bound`.

        Both values are logarithms of the criterion.
        """
        value = math.exp(min(log_value - best_found, _MOST_LOG))
        return cls(value, value * bound, value)

    @property
    def is_wide(self) -> bool:
        """Whether the optimum is so uncertain that one figure would mislead."""
        return self.high - self.low > _WIDE

    def describe(self) -> str:
        """Give the efficiency as one figure, or as a range if that is wide."""
        if not self.is_wide:
            return fixed(self.value, 7)
        return f"{rounded_down(self.low, 4)} to {fixed(self.high, 4)}"


SINGULAR_DESIGN = RelativeEfficiency(0.0, 0.0, 0.0)


class PendingEfficiency:
    """A design's efficiency, worked out when first asked for, as that may need the optimum."""

    def __init__(self, compare: Callable[..., RelativeEfficiency], *arguments: Any) -> None:
        self._compare, self._arguments = compare, arguments

    @cached_property
    def relative(self) -> RelativeEfficiency:
        """The efficiency with its range."""
        return self._compare(*self._arguments)

    def value(self) -> float:
        """Return the figure that is reported."""
        return self.relative.value
