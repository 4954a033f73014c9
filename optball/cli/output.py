"""The run sheet's flags and files, for the commands that end in one."""

import argparse
import sys

from .._support.display import Table
from ..experiment.export import result_fields
from ..experiment.sheets import RunSheet, run_sheet
from ..files import problems, spreadsheets
from ..files.storage import require_writable, to_json, write_atomically
from ..routes.result import Result
from .common import numbers, require_distinct

_FAILED = ("not_certified", "iteration_limit", "infeasible", "failed")


def add_sheet(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the run sheet").add_argument
    add("-o", "--output", metavar="FILE", help="write it as .csv, .tsv or .xlsx; or all as .json")
    add("--resolution", type=numbers, metavar="STEP,...", help="round each factor to this step")
    add("--randomize", "--randomise", action="store_true", help="put the runs in random order")


def require_output(arguments: argparse.Namespace, *inputs: str | None) -> None:
    if arguments.output:
        require_writable(arguments.output, (*spreadsheets.SUFFIXES, ".json"))
        require_distinct(arguments.output, *inputs)


def wants_json(arguments: argparse.Namespace) -> bool:
    return str(arguments.output).lower().endswith(".json")


def make_sheet(
    arguments: argparse.Namespace, settings: problems.Settings, exact: Result
) -> RunSheet:
    seed = arguments.seed if arguments.randomize else None
    return run_sheet(exact.problem, exact, resolution=settings.get("resolution"), seed=seed)


def sheet_tables(exact: Result, sheet: RunSheet) -> list[Table]:
    return [exact.summary(), *sheet.tables()]


def save(arguments: argparse.Namespace, result: Result, sheet: RunSheet | None) -> None:
    if wants_json(arguments):
        write_atomically(arguments.output, (to_json(result_fields(result, sheet)) + "\n").encode())
    elif arguments.output and sheet is not None:
        sheet.save(arguments.output)
    if arguments.output:
        print(f"wrote {arguments.output}", file=sys.stderr)


def exit_status(*results: Result | None) -> int:
    return int(any(result is not None and result.status in _FAILED for result in results))
