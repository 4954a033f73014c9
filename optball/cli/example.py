"""`optball example`."""

import argparse
import os
import sys
from pathlib import Path

from .._support.display import Table
from .._support.errors import InputError
from .._support.inputs import choice
from .._support.storage import write_new
from . import common

# A wheel holds the repository's folder of examples inside the package.
_PACKAGE = Path(__file__).resolve().parent.parent
_IN_A_WHEEL, _IN_A_CLONE = _PACKAGE / "_examples", _PACKAGE.parent / "examples"

# What each shows, and the data that goes with it.
EXAMPLES: dict[str, tuple[str, tuple[str, ...]]] = {
    "sealing": ("logistic regression in three factors, with pilot data", ("simulated_pilot.csv",)),
    "curing": ("a second-order surface on a cut region", ()),
    "bioassay": ("a log dose in two groups", ()),
    "dose_finding": ("an Emax curve, with a prior (a Bayesian design)", ()),
    "pharmacokinetics": ("a formula, designed for its area under the curve", ()),
    "mixture": ("three components that sum to 100", ()),
    "coating": ("a mixture that is baked, in an oven that is hard to change", ()),
    "split_plot": ("levels, with a factor that is hard to change", ()),
    "field_sites": ("counts, at sites chosen from a list", ("field_sites.csv",)),
}


def register(commands: common.Commands) -> None:
    summary = "list the examples, or write one as a problem file"
    parser = common.command(commands, "example", run, summary)
    parser.add_argument("name", nargs="?", metavar="NAME", help="write NAME.toml in this folder")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.name is None:
        shows = {name: summary for name, (summary, _) in EXAMPLES.items()}
        table = Table("Examples; optball example NAME writes one", None, [*shows.items()])
        common.show(arguments, lambda: [table], lambda: {"examples": shows})
        return 0
    spelled = arguments.name.lower().removesuffix(".toml").replace("-", "_")
    name = choice(spelled, EXAMPLES, "example")
    written = _write(f"{name}.toml", EXAMPLES[name][1])
    print(f"wrote {' and '.join(written)}", file=sys.stderr)
    table = Table("", None, [["next", f"optball design {name}.toml"]])
    common.show(arguments, lambda: [table], lambda: {"written": written})
    return 0


def _write(problem: str, data: tuple[str, ...]) -> list[str]:
    """All the files or none. Data that is here already, unchanged, is left alone."""
    folder = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else _IN_A_CLONE
    contents = {name: (folder / name).read_bytes() for name in (problem, *data)}
    wanted = [problem, *(name for name in data if not _holds(Path(name), contents[name]))]
    for name in wanted:
        if os.path.lexists(name):
            raise InputError(f"{name} exists, and is never overwritten: move it, or change folder")
    for place, name in enumerate(wanted):
        try:
            write_new(name, contents[name])
        except InputError:
            for earlier in wanted[:place]:
                os.remove(earlier)
            raise
    return wanted


def _holds(path: Path, data: bytes) -> bool:
    readable = path.is_file() and os.access(path, os.R_OK)
    return readable and path.stat().st_size == len(data) and path.read_bytes() == data
