"""Problem files, and the settings that they share with the command line's flags."""

from __future__ import annotations

import difflib
import tomllib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import finite_array, whole_number
from .._support.storage import PathLike, decode, encodings, read_bytes, require_version
from ..problem.ellipsoid import Ellipsoid
from ..problem.problem import Problem

VERSION = 1
KEYS = ("model", "beta", "names", "factors", "criterion", "runs", "resolution")
REGION_KEYS = ("center", "radius", "semi_axes", "rotation", "shape", "low", "high")
_TEXT_KEYS = ("model", "names", "criterion")

Settings = dict[str, Any]  # the keys above, with those of the region among them


def read_problem(path: PathLike) -> Problem:
    """The problem in a TOML file.

    Args:
        path: The file; docs/files.md gives its keys.

    Returns:
        The problem. The keys that are defaults for commands, such as `runs`, play no part in it.

    Raises:
        InputError: The file cannot be read, or has a key that is unknown or mistyped.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "problem.toml")
        >>> _ = path.write_text('model = "logit"\\nbeta = [0, 3, 4]')
        >>> read_problem(path).beta1
        5.0
    """
    return build_problem(read_settings(path))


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
    settings = _known(document, (*KEYS, "version", "region"), path, "")
    region = settings.pop("region", {})
    if not isinstance(region, dict):
        raise InputError(f"{path}: region must be a table, begun by the line [region]")
    settings.pop("version", None)
    settings |= _known(region, REGION_KEYS, path, " under [region]")
    for key, value in settings.items():
        if key not in _TEXT_KEYS and not _numeric(value):
            raise InputError(f"{path}: {key} must hold plain numbers, without quotes")
    return settings


def _numeric(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_numeric, value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def _known(table: Mapping[str, Any], keys: tuple[str, ...], path: PathLike, place: str) -> Settings:
    settings = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_").replace("centre", "center")
        if key in settings:
            raise InputError(f"{path} gives {key} twice")
        if key not in keys:
            close = difflib.get_close_matches(key, keys, 1)
            hint = f"did you mean {close[0]}?" if close else f"known are {', '.join(keys)}"
            if key in KEYS + REGION_KEYS:
                hint = f"it belongs {'above' if key in KEYS else 'under'} the line [region]"
            raise InputError(f"{path} has the unknown key {written!r}{place}; {hint}")
        settings[key] = value
    return settings


def build_problem(settings: Settings) -> Problem:
    for key in ("model", "beta"):
        if key not in settings:
            raise InputError(f"no {key} is given: use --{key}, or a problem file with that key")
    beta = finite_array(settings["beta"], "beta", 1)
    if "factors" in settings:
        k = whole_number(settings["factors"], "factors", max(beta.size - 1, 1))
        limits.at_most(k, limits.FACTORS, "factors")
        beta = np.pad(beta, (0, k + 1 - beta.size))
    region = build_region(settings, max(beta.size - 1, 1))
    return Problem(settings["model"], beta, region=region, names=settings.get("names"))


def build_region(settings: Settings, k: int | None) -> Ellipsoid | None:
    """None stands for the unit ball. `k` is needed only by a radius without a centre."""
    given = {key: settings[key] for key in REGION_KEYS if key in settings}
    if not given:
        return None
    if given.keys() == {"low", "high"}:
        return Ellipsoid.from_bounds(**given)
    if given.keys() <= {"center", "radius"} and ("center" in given or k):
        return Ellipsoid.ball(given.get("center", np.zeros(k or 0)), given.get("radius", 1.0))
    if given.keys() & {"low", "high", "radius"}:
        raise InputError(
            f"a region cannot be given by {' and '.join(given)}: use low and high, or a center "
            "with one of radius, semi_axes and shape"
        )
    return Ellipsoid(**given)


def describe_problem(problem: Problem) -> dict[str, Any]:
    """The problem with the keys of a problem file."""
    region = {key: getattr(problem.region, key) for key in ("center", "semi_axes", "rotation")}
    return {
        "model": problem.model.name,
        "beta": problem.beta.tolist(),
        "names": list(problem.names),
        "region": {key: value.tolist() for key, value in region.items() if value is not None},
    }
