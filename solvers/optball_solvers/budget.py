"""When a search must stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field


class OutOfTime(Exception):
    """The budget was spent during work that has nothing to show until it is finished."""


@dataclass
class Budget:
    """A time limit, a report of progress, and the reason for an early stop if there was one."""

    seconds: float = math.inf
    report: Callable[[int, float], None] | None = None  # starts done, and the best log φ
    stopped: str | None = None  # "time_limit" or "interrupted"
    done: int = 0
    best: float = -math.inf
    _began: float = field(default_factory=lambda: time.monotonic())

    def spent(self) -> bool:
        """Whether to stop now. Every long loop asks, so this is also where progress is shown."""
        if self.report is not None and self.stopped is None:
            self.report(self.done, self.best)
        if self.stopped is None and time.monotonic() - self._began > self.seconds:
            self.stopped = "time_limit"
        return self.stopped is not None

    def part(self, share: float) -> "Budget":
        """For a step that may take this share of the whole time, from now on."""
        return Budget(share * self.seconds, self.report, self.stopped)

    def require_time(self) -> None:
        """For a step that cannot stop halfway with a result."""
        if self.spent():
            raise OutOfTime
