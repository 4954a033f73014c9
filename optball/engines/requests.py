"""What the user has asked of a solver, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from optball_solvers.budget import Budget

from .._support.inputs import Array, choice, optional_module
from .._support.progress import Ticker
from ..problem.design import Design

# The textbook algorithms, which the general engine runs for any problem.
WEIGHT_ALGORITHMS = ("vertex-direction", "multiplicative", "rex")
EXCHANGE_ALGORITHMS = ("point-exchange", "coordinate-exchange")

_NO_EFFICIENCY = -700  # a log efficiency below which there is nothing to report


@dataclass(frozen=True)
class WeightSettings:
    """For an approximate design. The fields are the arguments of `optimal_design`."""

    method: str = "auto"
    grid: ArrayLike | None = None
    candidates: Design | None = None
    binding: str | None = None
    options: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class SearchSettings:
    """For an exact design. The fields are those of `exact_design`, in the user's units."""

    seed: int
    starts: int | None
    budget: Budget
    ticker: Ticker
    start: Array | None = None
    binding: str | None = None
    options: Mapping[str, Any] | None = None
    candidates: Design | None = None

    def count(self, default: int) -> int | None:
        """The number of starts; None to go on until the time is up."""
        if self.starts is None and self.budget.seconds == math.inf:
            return default
        return self.starts


def search_budget(seconds: float | None, ticker: Ticker) -> Budget:
    def report(done: int, log_efficiency: float) -> None:
        best = f", best efficiency {math.exp(log_efficiency):.7f}"
        ticker.tick(
            f"searching: {done} starts done{best if log_efficiency > _NO_EFFICIENCY else ''}"
        )

    return Budget(seconds or math.inf, report if ticker.enabled else None)


def checked_binding(binding: str | None) -> str | None:
    if binding is None:
        return None
    binding = choice(binding, ["cyipopt", "casadi"], "binding")
    if binding == "cyipopt":
        optional_module("cyipopt", "cyipopt")
    return binding
