"""The run sheet's flags and files, for the commands that end in one."""

import argparse
import sys

from .._support.display import Table
from .._support.progress import Ticker
from .._support.storage import require_writable, to_json, write_atomically
from ..experiment.export import result_fields
from ..experiment.sheets import RunSheet, run_sheet
from ..files import spreadsheets
from ..files.settings import Settings
from ..routes.found import SINGULAR
from ..routes.result import Result
from ..solve.optimal import optimal_design
from .common import numbers, require_distinct

_FAILED = ("not_certified", "iteration_limit", "infeasible", "failed")


def add_sheet(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the run sheet").add_argument
    add("-o", "--output", metavar="FILE", help="write it as .csv, .tsv or .xlsx; or all as .json")
    add("--resolution", type=numbers, metavar="STEP,...", help="round each factor to this step")
    add("--randomize", "--randomise", action="store_true", help="put the runs in random order")
    summary = "also print the theory: orbits, sensitivities and the search"
    parser.add_argument("-v", "--verbose", action="store_true", help=summary)


def require_output(arguments: argparse.Namespace, *inputs: str | None) -> None:
    if arguments.output:
        require_writable(arguments.output, (*spreadsheets.SUFFIXES, ".json"))
        require_distinct(arguments.output, *inputs)


def wants_json(arguments: argparse.Namespace) -> bool:
    return str(arguments.output).lower().endswith(".json")


def make_sheet(arguments: argparse.Namespace, settings: Settings, exact: Result) -> RunSheet:
    seed = arguments.seed if arguments.randomize else None
    with Ticker(True).during("making the run sheet"):
        return run_sheet(exact.problem, exact, resolution=settings.get("resolution"), seed=seed)


def sheet_tables(exact: Result, sheet: RunSheet, optimum: Result | None = None) -> list[Table]:
    """What the person at the bench needs, with every note and every way in which a route ended."""
    problem = exact.problem
    facts = [
        *_against_the_best(exact, sheet),
        ["model", f"{problem.model.name}, on {problem.region.describe()}"],
        *exact.facts_on_beta(),
        ["method", f"{exact.method}: {exact.status.replace('_', ' ')}"],
    ]
    if exact.added is not None:
        made = exact.design.counts.sum() - len(exact.added)
        facts.append(["counted", f"these runs, with the {made:,.0f} already made"])
    if optimum is not None:
        facts.append(["optimum", f"{optimum.method}: {optimum.status.replace('_', ' ')}"])
    notes = (*exact.notes, *(optimum.notes if optimum else ()))
    facts += [["note", note] for note in notes if note != SINGULAR]  # the sheet warns of that
    return [sheet.runs_table(), sheet.errors_table(), sheet.outlook_table(facts)]


def _against_the_best(exact: Result, sheet: RunSheet) -> list[list[str]]:
    if (verdict := exact.exact_certificate) is None or not exact.efficiency:
        return []
    if sheet.resolution is not None:
        verdict = verdict.scaled(sheet.efficiency / exact.efficiency)
    return [["bound", verdict.describe()]]


def theory_tables(exact: Result, sheet: RunSheet, optimum: Result | None = None) -> list[Table]:
    """What `--verbose` adds."""
    title = "Certificate of the exact design"
    if sheet.resolution is not None:
        title += " before rounding"
    return [
        *exact.problem.tables(),
        *(optimum or optimal_design(exact.problem, exact.criterion)).tables(),
        exact.summary(),
        exact.certificate.tables()[0]._replace(title=title),
        *(exact.exact_certificate.tables() if exact.exact_certificate else []),
    ]


def save(arguments: argparse.Namespace, result: Result, sheet: RunSheet | None) -> None:
    if wants_json(arguments):
        write_atomically(arguments.output, (to_json(result_fields(result, sheet)) + "\n").encode())
    elif arguments.output and sheet is not None:
        sheet.save(arguments.output)
    if arguments.output:
        print(f"wrote {arguments.output}", file=sys.stderr)


def exit_status(*results: Result | None) -> int:
    return int(any(result is not None and result.status in _FAILED for result in results))
