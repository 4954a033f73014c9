"""Which column of a pilot plays which part: as the user names it, or by its usual name."""

from collections.abc import Sequence
from typing import NamedTuple

from .._support.errors import InputError
from .names import is_called
from .tables import DataTable, listed

_RESPONSES = (
    "response", "responses", "y", "outcome", "result", "success", "successes", "events", "pass",
    "passed", "passes", "proportion", "percent",
)  # fmt: skip
_COUNTS = ("count", "counts")  # the response, unless another column is: then its frequency
_TRIALS = ("trials", "n", "total", "size", "tested")
_FAILURES = ("failures", "failure", "fails", "fail", "failed")
_FREQUENCIES = ("freq", "frequency", "frequencies")
# Outcomes that come in pairs. Once one is the response, the other holds the failures.
_OPPOSITES = (
    (("success", "successes", "pass", "passed", "passes"), _FAILURES),
    (("dead", "died", "deaths", "killed"), ("alive", "survived", "survivors")),
    (("yes",), ("no",)),
    (("good",), ("bad",)),
    (("positive",), ("negative",)),
)


class Parts(NamedTuple):
    """The columns that the user has named."""

    response: str | None = None
    trials: str | None = None
    failures: str | None = None
    frequency: str | None = None
    exposure: str | None = None
    offset: str | None = None


class Columns(NamedTuple):
    """Where each part stands in the table."""

    factors: list[int]
    response: int
    trials: int | None
    failures: int | None
    frequency: int | None
    exposure: int | None
    offset: int | None

    def describe(self, header: Sequence[str]) -> str:
        parts = [(part, j) for part, j in self._asdict().items() if isinstance(j, int)]
        return "columns: " + ", ".join(f"{part} {header[j]!r}" for part, j in parts)


def find_columns(
    table: DataTable, names: Sequence[str] | None, parts: Parts, *, binary: bool
) -> Columns:
    """Named columns are taken first, then those with usual names; the rest are the factors."""
    if not table.named:
        raise InputError(f"{table.source} needs a header that names the factors and the response")
    _require_suitable(parts, binary=binary)
    factors = [table.require(name) for name in names or ()]
    found: dict[str, int | None] = {
        part: table.require(name) for part, name in parts._asdict().items() if name is not None
    }

    def seek(part: str, spellings: Sequence[str]) -> None:
        if found.get(part) is None:
            found[part] = table.find(spellings, f"the {part} (--{part}, or {part}=)")

    seek("response", _RESPONSES)
    seek("trials", _TRIALS)
    seek("frequency", _FREQUENCIES)
    if not binary and parts.offset is None:
        seek("exposure", ["exposure"])
    if not binary and parts.exposure is None:
        seek("offset", ["offset"])
    if found["response"] is None and found["trials"] is None and names and binary:
        found["response"] = _lone_outcome(table)
    seek("response" if found["response"] is None else "frequency", _COUNTS)
    response = found["response"]
    if response is None:
        response = _last_left(table, names)
    if binary:
        seek("failures", _opposites(table.header[response]))
    found["response"] = response

    factors = factors or table.spare()
    table.used.update(factors)
    if not factors:
        raise InputError(f"{table.source} has no column left for a factor")
    columns = Columns(factors, response, *(found.get(part) for part in Columns._fields[2:]))
    _require_unmistakable(table, columns, parts, names, binary=binary)
    return columns


def _require_suitable(parts: Parts, *, binary: bool) -> None:
    if binary and (parts.exposure or parts.offset):
        raise InputError("an exposure or an offset goes with a model for counts, such as poisson")
    if not binary and parts.failures:
        raise InputError("a column of failures goes with a binary model, such as logit")


def _opposites(response: str) -> Sequence[str]:
    for one, other in _OPPOSITES:
        if is_called(response, other):
            return one
        if is_called(response, one):
            return (*other, *_FAILURES)
    return _FAILURES


def _lone_outcome(table: DataTable) -> int | None:
    """Beside a column "count", the one other column is the outcome that it tabulates."""
    others = [j for j in table.spare() if not is_called(table.header[j], _COUNTS)]
    if len(others) != 1 or len(table.spare()) != 2:
        return None
    table.used.add(others[0])
    return others[0]


def _last_left(table: DataTable, names: Sequence[str] | None) -> int:
    spare = table.spare()
    if not names or len(spare) != 1:
        left = listed([table.header[j] for j in spare]) or "no column that is left"
        raise InputError(
            f"{table.source}: which of {left} is the response? Name it (--response, or response=)"
        )
    table.used.add(spare[0])
    return spare[0]


def _require_unmistakable(
    table: DataTable, columns: Columns, parts: Parts, names: Sequence[str] | None, *, binary: bool
) -> None:
    """Ask where a usual name could as well be a factor's, or a part has been passed over."""
    if columns.exposure is not None and columns.offset is not None:
        raise InputError(f"{table.source} gives an exposure and an offset; name the one to use")
    header = table.header
    if columns.frequency is not None and parts.frequency is None:
        name = header[columns.frequency]
        # Without the factors' names, "frequency" might be one of them.
        as_factor = not names and (name.lower() == "frequency" or name[-1] in ")]")
        if as_factor or (is_called(name, _COUNTS) and not binary):
            raise InputError(
                f"{table.source}: is {name!r} how often each row occurred? If so, say --frequency "
                f"{name!r}; if not, name the factors (--names) and rename that column"
            )
    if parts.frequency is None and binary and columns.trials is None and columns.failures is None:
        weights = [j for j in table.spare() if is_called(header[j], ["weights", "wt", "reps"])]
        if weights and columns.frequency is None:
            raise InputError(
                f"{table.source}: is {header[weights[0]]!r} how often each row occurred? If so, "
                f"say --frequency {header[weights[0]]!r}; if not, rename that column"
            )
