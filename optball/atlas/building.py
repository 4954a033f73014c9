"""Filling an atlas, and summing it up."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from .._support.display import Printable, Table, fixed
from .._support.errors import InputError
from .._support.inputs import optional_module, whole_number
from .._support.progress import Ticker
from .._support.storage import PathLike
from ..checker.certificate import TOLERANCE
from . import store
from .cells import Cell, Record
from .workers import locally, on_cluster, search_on_one_thread, usable_cores

_CLEAR = 1e-7  # a difference in efficiency that is not the optimiser's noise


@dataclass(frozen=True, repr=False, eq=False)
class Report(Printable):
    """The records of the cells asked for, and how many of them were searched this time."""

    records: tuple[Record, ...]
    searched: int

    @property
    def failures(self) -> list[Record]:
        return [record for record in self.records if record["error"]]

    def groups(self) -> list[dict[str, Any]]:
        """A summary for each model, k and number of runs."""

        def key(record: Record) -> tuple[str, int, int]:
            return record["model"], record["k"], record["runs"]

        found = sorted((record for record in self.records if not record["error"]), key=key)
        return [_summary(list(records)) for _, records in groupby(found, key)]

    def to_dict(self) -> dict[str, Any]:
        counts = {"cells": len(self.records), "searched": self.searched}
        return {**counts, "groups": self.groups(), "failures": self.failures}

    def tables(self) -> list[Table]:
        header = [
            "model",
            "k",
            "runs",
            "cells",
            "closed",
            "proved",
            "lowest eff.",
            "at (beta0, beta1)",
        ]
        header += ["jitter wins", "top gain", "at (beta0, beta1)", "beat 3 levels"]
        rows = [
            [
                *(str(group[name]) for name in header[:6]),
                fixed(group["lowest_efficiency"]),
                "({:.4g}, {:.4g})".format(*group["lowest_at"]),
                str(group["jitter_wins"]),
                fixed(group["top_gain"]),
                "({:.4g}, {:.4g})".format(*group["top_gain_at"]) if group["jitter_wins"] else "",
                str(group["beat_three_levels"]) if group["runs"] == group["k"] + 1 else "",
            ]
            for group in self.groups()
        ]
        kept = len(self.records) - self.searched
        facts = [["cells", f"{self.searched} searched, {kept} kept, {len(self.failures)} failed"]]
        facts += [
            ["failed", f"{store.cell_of(one)[:5]}: {one['error']}"] for one in self.failures[:10]
        ]
        facts.append(["closed", "no design is better, to within 1e-6; proved: in ball arithmetic"])
        title = "Atlas of the best designs found"
        return [Table(title, header, rows), Table("", None, facts)]


def _summary(records: list[Record]) -> dict[str, Any]:
    def gain(record: Record) -> float:
        return record["efficiency"] - record["two_orbit_efficiency"]

    def beats_families(record: Record) -> bool:
        rival = record["three_level_efficiency"]
        return rival is not None and min(gain(record), record["efficiency"] - rival) > _CLEAR

    closed = [one for one in records if one.get("efficiency_bound", 0) >= 1 - TOLERANCE]
    lowest, top = min(records, key=lambda record: record["efficiency"]), max(records, key=gain)
    return {
        **{name: lowest[name] for name in ("model", "k", "runs")},
        "cells": len(records),
        "closed": len(closed),
        "proved": sum(record.get("proved", False) for record in closed),
        "lowest_efficiency": lowest["efficiency"],
        "lowest_at": (lowest["beta0"], lowest["beta1"]),
        "jitter_wins": sum(gain(record) > _CLEAR for record in records),
        "top_gain": gain(top),
        "top_gain_at": (top["beta0"], top["beta1"]),
        "jittered": sum(record["family"] == "jittered" for record in records),
        "beat_three_levels": sum(map(beats_families, records)),
    }


def build(
    path: PathLike,
    cells: Sequence[Cell],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    rigorous: bool = False,
) -> Report:
    """Search the cells that the file lacks, and add them to it.

    Each record is on disk as soon as its cell is finished, so a run that is killed resumes when it
    is started again. A cell that fails is recorded with its error, and is tried again next time.

    Args:
        path: The atlas.
        cells: From `grid`.
        workers: The number of local processes; one for each core by default.
        scheduler: The address of a Dask scheduler to use instead. The results are the same.
        progress: Report on standard error. By default a terminal is told after a second.
        rigorous: Prove each cell's bound in ball arithmetic. Stored cells without a proof are
            then done again.

    Returns:
        A report with the cells' `records`, their `failures`, and a summary by `groups()`.

    Raises:
        InputError: The file is damaged or is no atlas, or another run is writing it.

    Examples:
        >>> import tempfile
        >>> from optball.atlas import grid
        >>> path, cells = tempfile.mkdtemp() + "/atlas.jsonl", grid("logit", 2, beta0=0, beta1=3)
        >>> build(path, cells).searched, build(path, cells).searched
        (1, 0)
    """
    if scheduler is not None and workers is not None:
        raise InputError("give either a number of local workers or a scheduler")
    workers = usable_cores() if workers is None else whole_number(workers, "workers", 1)
    if rigorous:
        optional_module("flint", "rigorous")

    def finished(record: Record) -> bool:
        return not record["error"] and (record.get("proved", False) or not rigorous)

    with store.exclusive(path):
        records = store.load(path) if Path(path).exists() else {}
        wanted = list(dict.fromkeys(cells))
        missing = [cell for cell in wanted if cell not in records or not finished(records[cell])]
        store.rewrite(path, records)  # drops a line that a kill cut short
        if missing:
            ticker = Ticker(progress)
            if scheduler:
                source = on_cluster(missing, scheduler, rigorous)
            else:
                search = partial(search_on_one_thread, rigorous=rigorous)
                source = locally(missing, min(workers, len(missing)), search)
            with open(path, "ab") as file, closing(source):
                for done, record in enumerate(source, 1):
                    store.append(file, record)
                    records[store.cell_of(record)] = record
                    ticker.tick(f"atlas: {done} of {len(missing)} cells")
            store.rewrite(path, records)
    return Report(tuple(records[cell] for cell in wanted), len(missing))
