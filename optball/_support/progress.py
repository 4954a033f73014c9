"""Record on standard error, for work that takes more than a moment."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Ticker:
    """Prints a line at growing intervals, and nothing at all for quick work."""

    def __init__(self, enabled: bool | None) -> None:
        watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
        self.enabled = watched if enabled is None else enabled
        self._began, self._due = time.monotonic(), 1.0

    def tick(self, message: str) -> None:
        elapsed = time.monotonic() - self._began
        if self.enabled and elapsed >= self._due:
            print(f"[{elapsed:.0f} s] {message}", file=sys.stderr, flush=True)
            self._due = elapsed + min(max(elapsed / 2, 1), 30)

    @contextmanager
    def during(self, message: str) -> Iterator[None]:
        """Report from a thread, on work that has no loop of its own to report from."""
        if not self.enabled:
            yield
            return
        done = threading.Event()

        def report() -> None:
            while not done.wait(0.25):
                self.tick(message)

        self.tick(message)
        threading.Thread(target=report, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def counting(self, count: int, what: str) -> Iterator[int]:
        """`range(count)`, with progress."""
        for done in range(count):
            self.tick(f"{done} of {count} {what}")
            yield done
