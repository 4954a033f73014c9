"""The flags and the output that the commands share."""

import argparse
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from .._support.display import Table, as_text
from .._support.errors import InputError
from .._support.storage import to_json
from ..files import problems
from ..models import NAMES
from ..problem.design import Design
from ..problem.problem import Problem

Commands = Any  # argparse does not publish the type of its subparsers

PROBLEM_FLAGS = ("problem", "model", "beta", "factors", "names", "criterion", *problems.REGION_KEYS)
TABLE_FLAGS = ("decimal", "sheet", "weights")


def command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int], summary: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    return parser


def written(arguments: argparse.Namespace, names: Iterable[str]) -> list[str]:
    """Those of these arguments that the user gave, as they would write them."""
    given = dict(getattr(arguments, "given", {}))
    given |= {name: f"--{name}" for name, value in vars(arguments).items() if value is True}
    if getattr(arguments, "problem", None):
        given["problem"] = arguments.problem
    return [given[name] for name in names if name in given]


def name_unused(arguments: argparse.Namespace, names: Iterable[str], why: str) -> None:
    """Say so, if any of these arguments was given."""
    if flags := written(arguments, names):
        warn(f"not used, as {why}: {', '.join(flags)}")


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def numbers(text: str) -> list[float]:
    """A list such as 0.1,1,0."""
    parts = re.split(r"\s*,\s*|\s+", text.strip().strip("[]()").strip().replace("−", "-"))
    try:
        return [float(part) for part in parts]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not a list such as 0.1,1,0") from None


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _matrix(text: str) -> list[list[float]]:
    return [numbers(row) for row in text.split(";")]


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", nargs="?", metavar="PROBLEM.toml", help="a problem file")
    add = parser.add_argument_group("the problem (flags override the file)").add_argument
    add("--model", help=", ".join(NAMES))
    add("--beta", type=numbers, metavar="B0,B1,...", help="the guess: intercept, then slopes")
    add(
        "-k",
        "--k",
        "--factors",
        dest="factors",
        type=int,
        metavar="K",
        help="pad beta with zeros to K slopes",
    )
    add("--names", type=words, metavar="A,B,...", help="the factors' names")
    add("--criterion", help="D (default), A, E, I, Ds, or Kiefer's as in Phi2")
    add = parser.add_argument_group("the region (the unit ball by default)").add_argument
    add("--low", type=numbers, metavar="X,...", help="each factor's least value, with --high")
    add("--high", type=numbers, metavar="X,...", help="each factor's greatest value")
    add("--center", "--centre", type=numbers, metavar="X,...", help="with one of the next three")
    add("--radius", type=float, help="of a ball")
    add("--semi-axes", type=numbers, metavar="R,...", help="of an ellipsoid")
    add("--shape", type=_matrix, metavar="ROW;ROW", help="a positive definite matrix")
    add(
        "--rotation",
        type=_matrix,
        metavar="ROW;ROW",
        help="directions of the semi-axes, as columns",
    )


def add_search(parser: argparse.ArgumentParser, *, budget: bool = True) -> None:
    add = parser.add_argument_group("the exact design").add_argument
    add("--runs", type=int, metavar="N", help="the number of runs (default k+1)")
    add("--seed", type=int, default=0, help="fixes everything random (default 0)")
    if budget:
        add("--starts", type=int, metavar="N", help="the number of local searches")
        add("--seconds", type=float, help="search for this long at most")


def search_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The seed and the budget from `add_search`, as keyword arguments."""
    return {"seed": arguments.seed, "starts": arguments.starts, "seconds": arguments.seconds}


def add_table_options(parser: argparse.ArgumentParser, *, weights: bool = True) -> None:
    add = parser.add_argument_group("reading a table").add_argument
    add("--decimal", metavar="MARK", help="'.' or ',', where the file leaves it open")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")

    if weights:
        add("--weights", metavar="COLUMN", help="the column of weights or counts; or none")


def read_design(
    arguments: argparse.Namespace, path: str, problem: Problem, *, inside: bool = True
) -> Design:
    """The design in a file, under the flags of `add_table_options`."""
    from ..files import designs

    options = {name: getattr(arguments, name) for name in TABLE_FLAGS}
    return designs.read_design(path, problem, inside=inside, **options)


def settings(
    arguments: argparse.Namespace, base: problems.Settings | None = None
) -> problems.Settings:
    """The problem file's settings, or else `base`, under those of the flags."""
    merged = problems.read_settings(arguments.problem) if arguments.problem else dict(base or {})
    keys = problems.KEYS + problems.REGION_KEYS
    flags = {key: value for key in keys if (value := getattr(arguments, key, None)) is not None}
    if flags.keys() & {"radius", "semi_axes", "shape", "low", "high"}:
        # The flags describe the region in another way; keep only what goes with them.
        bounds = bool(flags.keys() & {"low", "high"})
        kept = {"low", "high"} if bounds else {"center", "rotation" if "semi_axes" in flags else ""}
        if dropped := [key for key in problems.REGION_KEYS if key in merged.keys() - kept]:
            merged = {key: value for key, value in merged.items() if key not in dropped}
            if dropped := [key for key in dropped if key not in flags]:
                warn(f"not used, as the flags give another region: the file's {', '.join(dropped)}")
    return {"criterion": "D", **merged, **flags}


def require_distinct(output: str | None, *inputs: str | None) -> None:
    """Refuse to write over a file that the same command reads."""
    if output and any(one and Path(one).resolve() == Path(output).resolve() for one in inputs):
        raise InputError(f"{output} is an input of this command; write to another file")


def show(
    arguments: argparse.Namespace, tables: Callable[[], list[Table]], fields: Callable[[], Any]
) -> None:
    print(to_json(fields()) if arguments.json else as_text(tables()))
