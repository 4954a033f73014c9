"""Timing, memory, and the tables of a report."""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any


def timed(*tasks: Callable[[], Any], repeats: int = 5) -> tuple[list[float], list[Any]]:
    """Median seconds of each task, and its result. They take turns, so drift hits all alike."""
    times: list[list[float]] = [[] for _ in tasks]
    results: list[Any] = [None] * len(tasks)
    for _ in range(repeats):
        for i, task in enumerate(tasks):
            began = time.perf_counter()
            results[i] = task()
            times[i].append(time.perf_counter() - began)
    return [median(one) for one in times], results


def per_call(task: Callable[[], Any], calls: int = 200) -> Callable[[], Any]:
    """A task that makes so many calls, for work too quick to time singly."""
    return lambda: [task() for _ in range(calls)][-1]


def peak_megabytes(task: Callable[[], Any]) -> float:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def ms(seconds: float) -> str:
    return f"{1000 * seconds:,.{2 if seconds < 0.01 else 0}f} ms"


class Report:
    """Prints Markdown, and names and remembers any target that is missed."""

    def __init__(self) -> None:
        self.missed: list[str] = []

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        print(f"\n### {title}\n")
        for row in (header, ["---"] * len(header), *rows):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
        print()

    def target(self, claim: str, figure: str, met: bool) -> None:
        if not met:
            print(f"MISSED: {claim}: {figure}.", flush=True)
            self.missed.append(claim)
