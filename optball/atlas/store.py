"""The atlas file: one JSON object per line, appended as each cell is finished."""

from __future__ import annotations

import io
import itertools
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .._support.errors import InputError
from .._support.inputs import whole_number
from .._support.storage import (
    PathLike,
    encodings,
    require_version,
    require_writable,
    to_json,
    write_atomically,
)
from .cells import Cell, Record

FORMAT = {"format": "optball-atlas", "version": 1}
_OPENING = to_json(FORMAT)[:-1]
_PADDING = " \t\n\0\x1a\ufeff"  # with the marks that programs put at either end of a file


def cell_of(record: Record) -> Cell:
    return Cell(*(record[name] for name in Cell._fields))


def load(path: PathLike, most_lines: int | None = None) -> dict[Cell, Record]:
    """The latest record of each cell. A last line that a kill cut short is passed over."""
    records = {}
    try:
        with open(path, "rb") as file:
            lines = io.TextIOWrapper(file, encodings(file.peek())[0], errors="replace")
            for number, line in enumerate(itertools.islice(lines, most_lines), 1):
                if record := _parse(line, f"{path}, line {number}"):
                    records[cell_of(record)] = record
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return records


def _parse(line: str, place: str) -> Record | None:
    text = line.strip(_PADDING)
    try:
        record = json.loads(text)
    except json.JSONDecodeError as error:
        ours = _OPENING.startswith(text[: len(_OPENING)]) and error.msg != "Extra data"
        if not text or (ours and not line.endswith("\n")):
            return None
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT["format"]:
        raise InputError(f"{place}: not a record of an optball atlas")
    require_version(record.get("version"), 1, place)
    try:
        return _checked(record)
    except KeyError as error:
        raise InputError(f"{place}: the field {error} is missing") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _checked(record: Record) -> Record:
    """The record, with the fields that resuming and summing up rely on in their proper types."""
    texts, numbers, counts = ["model", "status"], ["beta0", "beta1"], ["k", "runs", "seed"]
    if record["starts"] is not None:
        counts.append("starts")
    if not record["error"]:
        texts.append("family")
        numbers += ["efficiency", "two_orbit_efficiency"]
        if record["three_level_efficiency"] is not None:
            numbers.append("three_level_efficiency")
        numbers += [name for name in ("upper_log_det", "efficiency_bound") if name in record]
        if not isinstance(record.get("proved", False), bool):
            raise InputError(f"proved must be true or false, not {record['proved']!r}")
    for name in texts:
        if not isinstance(record[name], str):
            raise InputError(f"{name} must be text, not {record[name]!r}")
    for name in numbers:
        if type(record[name]) not in (int, float) or not abs(record[name]) < math.inf:
            raise InputError(f"{name} must be a finite number, not {record[name]!r}")
    return record | {name: whole_number(record[name], name, 0) for name in counts}


def read(path: PathLike) -> Any:
    """An atlas as a pandas table, even while it is being written.

    Args:
        path: The atlas.

    Returns:
        A row for each cell; docs/files.md describes the columns.

    Raises:
        InputError: The file is damaged or is no atlas. The message names the line.

    Examples:
        >>> import tempfile
        >>> from optball.atlas import build, grid
        >>> path = tempfile.mkdtemp() + "/atlas.jsonl"
        >>> _ = build(path, grid("logit", 2, beta0=0, beta1=3))
        >>> read(path).family[0]
        'three-level'
    """
    import pandas

    return pandas.DataFrame(list(load(path).values()))


def rewrite(path: PathLike, records: dict[Cell, Record]) -> None:
    """Replace the file by these records, in an order that does not depend on who finished first."""
    order = sorted(
        records, key=lambda cell: (*cell[:-1], -1 if cell.starts is None else cell.starts)
    )
    write_atomically(path, b"".join(_line(records[cell]) for cell in order))


def append(file: BinaryIO, record: Record) -> None:
    file.write(_line(record))
    file.flush()
    os.fsync(file.fileno())


def _line(record: Record) -> bytes:
    return (to_json({**FORMAT, **record}) + "\n").encode()


@contextmanager
def exclusive(path: PathLike) -> Iterator[None]:
    """Keep a second run off the file. The system frees the lock if this one is killed."""
    from filelock import FileLock, Timeout

    require_writable(path)
    if Path(path).exists():
        load(path, 1)  # leave no lock beside a file that is not an atlas
    # One lock for every name of the file. It is never deleted: a run that had already opened it
    # would then hold a lock that no later run can see.
    lock = FileLock(f"{Path(path).resolve()}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing {path}") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
