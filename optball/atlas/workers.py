"""Where cells are searched: in this process, on the local cores, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from functools import cache
from typing import Any

from .._support.errors import InputError
from .._support.inputs import optional_module
from .cells import Cell, Record, failure, search_cell

Records = Generator[Record, None, None]


def search_on_one_thread(cell: Cell, rigorous: bool = False) -> Record:
    """Threads in BLAS would fight over the cores, and could change the last digits."""
    with _thread_pools().limit(limits=1):
        return search_cell(cell, rigorous)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def locally(
    cells: Sequence[Cell], workers: int, search: Callable[[Cell], Record] = search_on_one_thread
) -> Records:
    """Records as they are finished. A cell that kills its process fails alone."""
    if workers == 1:
        yield from map(search, cells)
        return
    waiting = iter(cells)
    # One pool per worker, so that a death is pinned on the one cell that it was searching.
    pools = [_pool() for _ in range(workers)]
    running = {
        pool.submit(search, cell): (i, cell)
        for i, (pool, cell) in enumerate(zip(pools, waiting, strict=False))
    }
    try:
        while running:
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                i, cell = running.pop(future)
                if error := future.exception():
                    pools[i].shutdown()
                    pools[i] = _pool()
                if following := next(waiting, None):
                    running[pools[i].submit(search, following)] = i, following
                yield failure(cell, error) if error else future.result()
    finally:
        for pool in pools:
            pool.shutdown(wait=not running, cancel_futures=True)


def _pool() -> futures.ProcessPoolExecutor:
    return futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _serve_parent)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(cells: Sequence[Cell], scheduler: str, rigorous: bool) -> Records:
    """Records from the workers of a Dask scheduler, which need optball installed."""
    distributed = optional_module("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        waiting, running = iter(cells), {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for cell in itertools.islice(waiting, count):
                future = client.submit(_search_fields, rigorous, *cell, pure=False)
                running[future.key] = cell
                finished.add(future)

        submit(2000)  # enough to keep a large cluster busy, and no burden on the scheduler
        for future in finished:
            cell = running.pop(future.key)
            submit(1)
            try:
                record = future.result()
            except Exception as error:
                record = failure(cell, error)
            yield record


def _search_fields(rigorous: bool, *fields: Any) -> Record:
    return search_on_one_thread(Cell(*fields), rigorous)
