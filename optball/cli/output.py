"""The run sheet's flags and files, for the commands that end in one."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._support.display import Printable, Table, as_text
from .._support.errors import InputError, WriteError
from .._support.progress import Ticker
from .._support.storage import require_writable, to_json, write_atomically
from ..engines.found import SINGULAR
from ..engines.result import Result
from ..experiment.export import result_fields
from ..experiment.planning import run_sheet
from ..experiment.sheets import RunSheet
from ..files import spreadsheets
from ..files.settings import Settings
from ..problem.design import Design
from ..problem.problem import Problem
from ..problem.summary import facts_on_model
from ..solve.exact import exact_design
from ..solve.optimal import optimum_to_show
from .common import numbers, require_distinct

_FAILED = ("not_certified", "iteration_limit", "infeasible", "failed")


def add_sheet(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the run sheet").add_argument
    formats = "write it as .csv, .tsv or .xlsx; a report as .html; or every field as .json"
    add("-o", "--output", metavar="FILE", help=formats)
    add_bench(add)
    add("--randomize", "--randomise", action="store_true", help="put the runs in random order")
    summary = "also print the theory: orbits, sensitivities and the search"
    parser.add_argument("-v", "--verbose", action="store_true", help=summary)


def add_bench(add: Callable[..., object]) -> None:
    """The flags that turn an exact design into the runs that will be made."""
    add("--resolution", type=numbers, metavar="STEP,...", help="round each factor to this step")
    summary = "for a quantity, the share of runs that serve the whole model (default: simulated)"
    add("--reserve", type=float, metavar="SHARE", help=summary)


def bench_options(arguments: argparse.Namespace, settings: Settings) -> dict[str, Any]:
    return {"resolution": settings.get("resolution"), "reserve": arguments.reserve}


def planned_runs(
    arguments: argparse.Namespace, settings: Settings, problem: Problem, runs: int | None
) -> Design:
    """Those that `optball design` would print."""
    search = {"seed": arguments.seed, "seconds": getattr(arguments, "seconds", None)}
    exact = exact_design(problem, runs, criterion=settings["criterion"], **search)
    return run_sheet(problem, exact, **bench_options(arguments, settings)).design


def require_output(arguments: argparse.Namespace, *inputs: str | None) -> None:
    if arguments.output:
        require_writable(arguments.output, (*spreadsheets.SUFFIXES, ".html", ".json"))
        require_distinct(arguments.output, *inputs)
    if _wants_report(arguments):
        from ..plot.views import require_plotly

        require_plotly()  # now, and not after the search


def _wants_report(arguments: argparse.Namespace) -> bool:
    return str(arguments.output).lower().endswith(".html")


def wants_json(arguments: argparse.Namespace) -> bool:
    return str(arguments.output).lower().endswith(".json")


def make_sheet(arguments: argparse.Namespace, settings: Settings, exact: Result) -> RunSheet:
    seed = arguments.seed if arguments.randomize else None
    with Ticker(True).during("making the run sheet"):
        return run_sheet(exact.problem, exact, seed=seed, **bench_options(arguments, settings))


@contextmanager
def keeping_the_runs(arguments: argparse.Namespace, exact: Result | None) -> Iterator[None]:
    """Make and write a sheet in this context. If that does not finish, the runs are still given.

    Unless a flag of the user's is at fault, they are printed as the search found them. They also go
    to the sheet that was asked for, if that can be written and has not been already.
    """
    written_before = _last_change(arguments.output)
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if exact is None or isinstance(error, BrokenPipeError):
            raise
        runs = exact.added or exact.design
        columns = runs.block_column() | runs.columns()
        rows = list(zip(*(values.tolist() for values in columns.values()), strict=True))
        title = "The sheet was not finished. These are the runs as found, before any rounding:"
        table = Table(title, list(columns), [[f"{cell}" for cell in row] for row in rows])
        wants_sheet = Path(arguments.output or "").suffix.lower() in spreadsheets.SUFFIXES
        is_unwritten = _last_change(arguments.output) == written_before
        if isinstance(error, WriteError) or not isinstance(error, InputError):
            print(as_text([table]), file=sys.stderr if arguments.json else sys.stdout)
        if wants_sheet and is_unwritten and not isinstance(error, InputError):
            spreadsheets.write_table(arguments.output, list(columns), rows)
            print(f"wrote {arguments.output}, with the runs as found", file=sys.stderr)
        raise


def _last_change(path: str | None) -> int | None:
    return os.stat(path).st_mtime_ns if path and os.path.exists(path) else None


def sheet_tables(exact: Result, sheet: RunSheet, optimum: Result | None = None) -> list[Table]:
    """What the person at the bench needs, with every note and every way in which a route ended."""
    problem, bound = exact.problem, sheet.bound(exact)
    facts = [
        *([["bound", bound]] if bound else []),
        ["model", f"{problem.model.name}, on {problem.region.describe()}"],
        *facts_on_model(problem.model),
        *([["blocks", problem.blocks.describe()]] if problem.blocks else []),
        *exact.facts_on_beta(),
        ["method", sheet.method(exact)],
    ]
    if exact.added is not None:
        made = exact.design.counts.sum() - len(exact.added)
        facts.append(["counted", f"these runs, with the {made:,.0f} already made"])
    if optimum is not None:
        facts.append(["optimum", f"{optimum.method}: {optimum.status.replace('_', ' ')}"])
    notes = (*problem.notes, *exact.notes, *(optimum.notes if optimum else ()))
    facts += [["note", note] for note in notes if note != SINGULAR]  # the sheet warns of that
    return [sheet.runs_table(), sheet.errors_table(), sheet.outlook_table(facts)]


def theory_tables(exact: Result, sheet: RunSheet, optimum: Result | None = None) -> list[Table]:
    """What `--verbose` adds."""
    title = "Certificate of the exact design"
    if sheet.reserve is not None:
        title += " without the reserve"
    elif sheet.resolution is not None:
        title += " before rounding"
    return [
        *exact.problem.tables(),
        *(optimum or optimum_to_show(exact.problem, exact.criterion)).tables(),
        exact.summary(),
        exact.certificate.tables(exact.efficiency_range[0])[0]._replace(title=title),
        *(exact.exact_certificate.tables() if exact.exact_certificate else []),
    ]


def save(
    arguments: argparse.Namespace,
    result: Result,
    sheet: RunSheet | None,
    exact: Result | None,
    pilot: Printable | None = None,
) -> None:
    """JSON holds the `result`, and a report the `exact` design that the sheet was made from."""
    if _wants_report(arguments) and exact is not None:
        from ..plot.reports import report

        with Ticker(True).during("making the report"):
            report(arguments.output, exact, sheet, pilot=pilot)
    elif wants_json(arguments):
        write_atomically(arguments.output, (to_json(result_fields(result, sheet)) + "\n").encode())
    elif arguments.output and sheet is not None:
        sheet.save(arguments.output)
    if arguments.output:
        print(f"wrote {arguments.output}", file=sys.stderr)


def exit_status(*results: Result | None) -> int:
    return int(any(result is not None and result.status in _FAILED for result in results))
