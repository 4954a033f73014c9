"""Bytes in and out: size limits, text encodings, and writes that are all or nothing."""

import codecs
import json
import math
import os
import re
import shutil
import uuid
from pathlib import Path
from typing import Any

from .errors import InputError, WriteError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "mac_roman",
    "cp850", "cp932", "gbk", "cp949", "cp950",
)  # fmt: skip


def read_bytes(path: PathLike, limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = (
                b"" if (size := os.fstat(file.fileno()).st_size) > limit else file.read(limit + 1)
            )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is too large: the limit is {limit // 10**6} MB")
    return data


def encodings(data: bytes) -> tuple[str, ...]:
    """The encoding that the bytes mark or prove; failing that, the code pages, likeliest first."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        damaged = data.decode("utf-8", errors="replace")
        broken = damaged.count("\ufffd")
        intact = len(damaged) - len(damaged.encode("ascii", errors="ignore")) - broken
        return ("utf-8", *_CODE_PAGES) if intact >= broken else _CODE_PAGES  # a stray byte
    return ("utf-8",)


def decode(data: bytes, encoding: str) -> str:
    """Text with plain line ends, and without byte-order marks or an end-of-file mark."""
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\0")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def require_writable(path: PathLike, suffixes: tuple[str, ...] = ()) -> None:
    """Refuse a path that cannot take the output, before the work is done."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if target.is_dir() or not target.parent.is_dir():
        cause = "it is a folder" if target.is_dir() else "its folder does not exist"
        raise InputError(f"cannot write {path}: {cause}")
    # Renaming over a file needs no right to it, and an administrator has every right: so look.
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: it is write-protected")


def write_atomically(path: PathLike, data: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves any old file whole."""
    require_writable(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror}") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_new(path: PathLike, data: bytes) -> None:
    """As `write_atomically`, but only if nothing has that name, even by a race."""
    try:
        Path(path).touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        write_atomically(path, data)
    except BaseException:
        os.remove(path)
        raise


def to_json(value: Any) -> str:
    """Strict JSON on one line, with null for any number that is not finite."""
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:
        return json.dumps(_finite(value), allow_nan=False)


def from_json(data: bytes, path: PathLike) -> Any:
    try:
        return json.loads(decode(data, encodings(data)[0]))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def require_version(found: Any, known: int, path: PathLike) -> None:
    """Refuse a version past the `known` one. It may be written 1, 1.0 or "1"."""
    if isinstance(found, str) and re.fullmatch(r"\s*[0-9]{1,9}(\.0)?\s*", found):
        found = int(float(found))
    if isinstance(found, bool) or found not in range(1, known + 1):
        raise InputError(f"{path} has format version {found!r}; this optball reads up to {known}")
