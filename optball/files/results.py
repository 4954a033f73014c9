"""Reading a result that was stored as JSON."""

from typing import Any

from .._support.errors import InputError
from .._support.storage import PathLike, decode, encodings, from_json, require_version

FORMAT = "optball-result"
VERSION = 5  # a result is written in the lowest version that has all of its problem's keys


def stored_result(data: bytes, path: PathLike) -> dict[str, Any] | None:
    """The JSON object in a file, or None if the file is something else."""
    encoding = encodings(data)[0]
    named_so = str(path).lower().endswith(".json")
    if not named_so and not decode(data[:1000], encoding).lstrip().startswith("{"):
        return None
    stored = from_json(data, path)
    if not isinstance(stored, dict):
        raise InputError(f"{path} is JSON, but not a result: that is one object, in braces")
    require_version(stored.get("version", 1), VERSION, path)
    return stored
