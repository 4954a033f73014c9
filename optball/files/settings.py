"""Problem files, read into the flat settings that they share with the command line's flags."""

import difflib
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._support import limits
from .._support.errors import InputError
from .._support.storage import PathLike, decode, encodings, read_bytes, require_version

VERSION = 5  # docs/files.md says which keys each one adds
MODEL_KEYS = ("mean", "parameters", "family", "outcomes", "link", "proportional", "without")
TERM_KEYS = ("terms", "log", "categories")
QUANTITY_KEYS = ("contrast", "subset", "effective_dose", "along", "at", "quantity", "trace")
KEYS = (
    "model",
    "beta",
    "names",
    "factors",
    "criterion",
    "runs",
    "resolution",
    "dispersion",
    "sigma",
    "levels",
    *MODEL_KEYS,
    *TERM_KEYS,
    *QUANTITY_KEYS,
)
SHAPE_KEYS = ("center", "radius", "semi_axes", "rotation", "shape", "low", "high")
FORMAT_KEYS = ("decimal", "sheet", "encoding")  # of a file of candidates
LIST_KEYS = ("candidates", "at_most")
REGION_KEYS = (
    *SHAPE_KEYS,
    "box",
    "cuts",
    "simplex",
    "total",
    "mixture",
    "parts",
    *LIST_KEYS,
    *FORMAT_KEYS,
)
# Each table of a file, the prefix that its keys get among the settings, and those keys.
TABLES = {
    "region": ("", REGION_KEYS),
    "prior": ("prior_", ("betas", "weights", "sd", "covariance", "low", "high", "nodes", "grow")),
    "worst_case": ("worst_", ("betas", "low", "high", "relative")),
    "blocks": ("block_", ("size", "ratio", "fixed", "hard")),
}
PRIOR_KEYS, WORST_KEYS, BLOCK_KEYS = (
    tuple(TABLES[x][0] + key for key in TABLES[x][1]) for x in ("prior", "worst_case", "blocks")
)
ALL_KEYS = (*KEYS, *REGION_KEYS, *PRIOR_KEYS, *WORST_KEYS, *BLOCK_KEYS)
_TEXT_KEYS = (
    "model", "names", "criterion", *MODEL_KEYS, *TERM_KEYS, "subset", "along", "at", "quantity",
    "cuts", "candidates", "mixture", "parts", *FORMAT_KEYS, "block_hard",
)  # fmt: skip
_SWITCHES = ("box", "proportional", "prior_grow", "worst_relative", "simplex", "block_fixed")

Settings = dict[str, Any]


def read_settings(path: PathLike) -> Settings:
    data = read_bytes(path, limits.PROBLEM_FILE_BYTES)
    encoding, *alternatives = encodings(data)
    text = decode(data, encoding)
    try:
        document = tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        message = f"{path} is not valid TOML: {error}"
        if "“" in text or "”" in text:
            message += '; replace its curly quotes by plain ones (")'
        raise InputError(message) from None
    if alternatives and not repr(document).isascii():
        warnings.warn(
            f"{path} is not valid UTF-8; check the names, read as {encoding}", stacklevel=2
        )
    return settings_from(document, path)


def settings_from(document: Any, path: PathLike) -> Settings:
    """The flat settings of a problem file's contents, refusing what is unknown or mistyped."""
    if not isinstance(document, dict):
        raise InputError(f"{path} does not describe a problem")
    versions = [value for key, value in document.items() if key.lower() == "version"]
    require_version(versions[0] if versions else 1, VERSION, path)
    settings = _known(document, (*KEYS, "version", *TABLES), path, "")
    settings.pop("version", None)
    for name, (prefix, keys) in TABLES.items():
        if not isinstance(table := settings.pop(name, {}), dict):
            raise InputError(f"{path}: {name} must be a table, begun by the line [{name}]")
        settings |= {prefix + key: value for key, value in _known(table, keys, path, name).items()}
    for key, value in settings.items():
        if key in _SWITCHES and not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, without quotes")
        if key not in _TEXT_KEYS + _SWITCHES and not _numeric(value):
            raise InputError(f"{path}: {key} must hold plain numbers, without quotes")
    if "parts" in settings:
        settings["parts"] = _parts(settings["parts"], path)
    if isinstance(table := settings.get("candidates"), str):
        settings["candidates"] = str(Path(path).parent / table)
    elif unused := [key for key in FORMAT_KEYS if key in settings]:
        raise InputError(f"{path}: {unused[0]} goes with a file of candidates")
    return settings


def _parts(tables: Any, path: PathLike) -> list[Settings]:
    """Return the settings of each region of a product, which are read as those of any region."""
    if not isinstance(tables, list) or not all(isinstance(one, dict) for one in tables):
        raise InputError(f"{path}: each of the parts must be a table, begun by [[region.parts]]")
    return [settings_from({"region": table}, path) for table in tables]


def _numeric(value: Any) -> bool:
    if isinstance(value, list | dict):
        return all(map(_numeric, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def _known(table: Mapping[str, Any], keys: tuple[str, ...], path: PathLike, name: str) -> Settings:
    settings = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_").replace("centre", "center")
        key = "family" if key == "response" and not name else key  # as `Nonlinear` calls it
        if key in settings:
            raise InputError(f"{path} gives {key} twice")
        if key not in keys:
            close = difflib.get_close_matches(key, keys, 1)
            hint = f"did you mean {close[0]}?" if close else f"known are {', '.join(keys)}"
            if key in KEYS:
                hint = f"it belongs above the line [{name}]"
            elif home := next((one for one in TABLES if key in TABLES[one][1]), None):
                hint = f"it belongs under the line [{home}]"
            place = f" under [{name}]" if name else ""
            raise InputError(f"{path} has the unknown key {written!r}{place}; {hint}")
        settings[key] = value
    return settings
