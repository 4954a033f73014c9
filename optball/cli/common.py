"""The flags and the output that the commands share."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from .._support.display import Table, as_text
from .._support.storage import to_json
from ..files.settings import Settings
from ..problem.design import Design
from ..problem.problem import Problem
from .flags import PROBLEM_FLAGS, add_problem, numbers, require_distinct, settings, words

Commands = Any  # argparse does not publish the type of its subparsers

__all__ = ["PROBLEM_FLAGS", "add_problem", "numbers", "require_distinct", "settings", "words"]

TABLE_FLAGS = ("decimal", "sheet", "encoding", "weights", "blocks")


def command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int], summary: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    return parser


def written(arguments: argparse.Namespace, names: Iterable[str]) -> list[str]:
    """Those of these arguments that the user gave, as they would write them."""
    given = dict(getattr(arguments, "given", {}))
    given |= {
        name: f"--{name.replace('_', '-')}"
        for name, value in vars(arguments).items()
        if value is True
    }
    spelled = {
        "categories": "--category",
        "cuts": "--cut",
        "levels": "--levels",
        "block_fixed": "--fixed-blocks",
        "contrast": "--contrast",
        "quantity": "--quantity",
        "proportional": "--not-proportional",
        "worst_relative": "--worst-absolute",
    }
    given |= {
        name: flag for name, flag in spelled.items() if getattr(arguments, name, None) is not None
    }
    if getattr(arguments, "problem", None):
        given["problem"] = arguments.problem
    return [given[name] for name in names if name in given]


def name_unused(arguments: argparse.Namespace, names: Iterable[str], why: str) -> None:
    """Say so, if any of these arguments was given."""
    if flags := written(arguments, names):
        warn(f"not used, as {why}: {', '.join(flags)}")


def name_table_flags(arguments: argparse.Namespace, given: Settings, why: str) -> None:
    """For a command that reads no design. A file of candidates uses all but two of them."""
    has_a_table = isinstance(given.get("candidates"), str)
    name_unused(arguments, ["weights", "blocks"] if has_a_table else TABLE_FLAGS, why)


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_search(parser: argparse.ArgumentParser, *, budget: bool = True) -> None:
    add = parser.add_argument_group("the exact design").add_argument
    add("--runs", type=int, metavar="N", help="the number of runs (default: one per parameter)")
    add("--seed", type=int, default=0, help="fixes everything random (default 0)")
    if budget:
        add("--starts", type=int, metavar="N", help="the number of local searches")
        add("--seconds", type=float, help="search for this long at most")


def search_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The seed and the budget from `add_search`, as keyword arguments."""
    return {"seed": arguments.seed, "starts": arguments.starts, "seconds": arguments.seconds}


def add_effect(add: Callable[..., Any]) -> None:
    summary = "for the linear model: the coded coefficient to find, in standard deviations"
    add("--effect", type=float, metavar="SIZE", help=summary)


def add_table_options(parser: argparse.ArgumentParser, *, weights: bool = True) -> None:
    add = parser.add_argument_group("reading a table").add_argument
    add("--decimal", metavar="MARK", help="'.' or ',', where the file leaves it open")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="of a text file that is not Unicode, such as cp1251")
    if weights:
        add("--weights", metavar="COLUMN", help="the column of weights or counts; or none")
        add("--blocks", metavar="COLUMN", help="the column with each run's block or whole plot")


def add_problem_and_design(parser: argparse.ArgumentParser) -> None:
    """For a command that reports on the user's runs, or else on the best that it finds."""
    add_problem(parser)
    add_search(parser, budget=False)
    add_table_options(parser)
    add_json(parser)
    summary = "the runs; by default the best design found"
    parser.add_argument("--design", metavar="FILE", help=summary)


def read_design(
    arguments: argparse.Namespace, path: str, problem: Problem, *, inside: bool = True
) -> Design:
    """The design in a file, under the flags of `add_table_options`."""
    from ..files import designs

    options = {name: getattr(arguments, name) for name in TABLE_FLAGS}
    return designs.read_design(path, problem, inside=inside, **options)


def show(
    arguments: argparse.Namespace, tables: Callable[[], list[Table]], fields: Callable[[], Any]
) -> None:
    print(to_json(fields()) if arguments.json else as_text(tables()))
