"""What a search for an exact design has found so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ..budget import Budget
from ..general.support import Support
from ..protocols import Record

SAME_OPTIMUM = 2e-6  # in log efficiency; rough local searches to one optimum end this close


@dataclass
class Findings:
    """The best design, whose weights are its counts over the runs, and the ends of all starts.

    Attributes:
        ends: The value that each start reached.
        rivals: The designs that the starts reached, each once.
        history: The best value so far, as the search went on.
    """

    design: Support | None = None
    value: float = -np.inf
    status: str = "best_found"
    ends: list[float] = field(default_factory=list)
    rivals: list[Support] = field(default_factory=list)
    history: list[Record] = field(default_factory=list)

    @property
    def hits(self) -> int:
        """How many starts reached the best end."""
        best = max(self.ends, default=0)
        return int(np.count_nonzero(np.array(self.ends) >= best - SAME_OPTIMUM))

    def offer(self, design: Support, value: float, allowance: float = 0.0) -> None:
        """Keep it if it is the best so far, or worse by no more than the allowance."""
        if value > self.value - allowance:
            self.design, self.value = design, value

    def add_end(self, design: Support, value: float) -> None:
        if np.abs(np.array(self.ends) - value).min(initial=np.inf) > SAME_OPTIMUM:
            self.rivals.append(design)
        self.ends.append(value)

    def record(self, iteration: int) -> None:
        self.history.append(Record(iteration, self.value, np.inf))

    @contextmanager
    def kept_on_interrupt(self, budget: Budget) -> Iterator[None]:
        """Ctrl-C ends the search with the best so far. Before there is any, it is passed on."""
        try:
            yield
        except KeyboardInterrupt:
            if self.design is None:
                raise
            budget.stopped = "interrupted"
