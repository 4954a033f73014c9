"""How a design's value rose while it was sought."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optball_solvers.protocols import Record

from .._support.inputs import Array


class History(NamedTuple):
    """An algorithm's own record, and what it takes to put that in the user's terms.

    Attributes:
        steps: None at all, for a route that has no iterations to show.
        final: The objective of the design that was returned.
        shift: Added to every objective.
        upper: Gives a bound on the objective, for the steps that have none of their own.
    """

    steps: tuple[Record, ...]
    final: float
    shift: float
    upper: Callable[[], float]

    def columns(self) -> dict[str, Array]:
        """Each row is about the best design up to that iteration."""
        steps = self.steps or (Record(0, self.final, math.inf),)
        iterations, values, uppers = map(np.array, zip(*steps, strict=True))
        if np.isinf(uppers).all():
            uppers = np.full(len(steps), self.upper())
        values = np.maximum.accumulate(values)
        bounds = np.maximum.accumulate(np.exp(np.minimum(values - uppers, 0)))
        return {
            "iteration": iterations,
            "log_value": values + self.shift,
            "efficiency_bound": bounds,
        }
