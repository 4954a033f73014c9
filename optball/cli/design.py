"""`optball design`."""

import argparse
import json
from typing import Any

from .._support import limits
from .._support.display import Table, notes_table
from .._support.errors import InputError
from .._support.inputs import choice
from ..experiment.export import result_fields
from ..files.problems import Settings, build_problem
from ..problem.problem import Problem
from ..routes.result import Result
from ..solve import exact, optimal
from . import common, output

_SHEET_FACTORS = 200  # beyond this, a run sheet that nobody asked for is not worth the wait


def register(commands: common.Commands) -> None:
    summary = "find the optimal design, a run sheet and a certificate"
    parser = common.command(commands, "design", run, summary)
    common.add_problem(parser)
    common.add_search(parser)
    output.add_sheet(parser)
    common.add_table_options(parser)
    common.add_json(parser)
    add = parser.add_argument
    add("--after", metavar="FILE", help="the runs already made; --runs counts the further ones")
    methods = f"{', '.join(optimal.METHODS)}; for an exact design {', '.join(exact.METHODS[1:])}"
    add("--method", default="auto", help=methods)
    add("--binding", help="the way to IPOPT: cyipopt or casadi")
    add("--option", type=_option, action="append", metavar="NAME=VALUE", help="for the solver")


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def run(arguments: argparse.Namespace) -> int:
    settings = common.settings(arguments)
    problem = build_problem(settings)
    output.require_output(arguments, arguments.problem, arguments.after)
    method = choice(arguments.method, dict.fromkeys(optimal.METHODS + exact.METHODS), "method")
    solver = {
        "method": method,
        "binding": arguments.binding,
        "options": dict(arguments.option or ()),
    }
    optimum = runs = None
    notes: list[str] = []
    if "runs" in settings or arguments.after or method not in optimal.METHODS:
        result = runs = _exact(arguments, settings, problem, solver, notes)
    else:
        result = optimum = optimal.optimal_design(problem, settings["criterion"], **solver)
        asked = arguments.output and not output.wants_json(arguments)
        if asked or (problem.k <= _SHEET_FACTORS and result.criterion.smooth):
            runs = _exact(arguments, settings, problem, {}, notes)
        elif problem.k <= limits.FACTORS_WITH_POINTS and result.criterion.smooth:
            notes.append("for a run sheet of this size, give --runs or -o")
    sheet = None if runs is None else output.make_sheet(arguments, settings, runs)
    output.save(arguments, result, sheet)

    def tables() -> list[Table]:
        parts = problem.tables() + (optimum.tables() if optimum else [])
        if runs and sheet:
            title = "Certificate of the exact design" + " before rounding" * (
                "resolution" in settings
            )
            parts += [
                *output.sheet_tables(runs, sheet),
                runs.certificate.tables()[0]._replace(title=title),
            ]
        return parts + notes_table(notes)

    common.show(arguments, tables, lambda: result_fields(result, sheet))
    return output.exit_status(optimum, runs)


def _exact(
    arguments: argparse.Namespace,
    settings: Settings,
    problem: Problem,
    solver: dict[str, Any],
    notes: list[str],
) -> Result:
    search = common.search_options(arguments)
    search |= {"criterion": settings["criterion"], "progress": True, **solver}
    if not arguments.after:
        return exact.exact_design(problem, settings.get("runs"), **search)
    if "runs" not in settings:
        raise InputError("--after needs --runs, the number of further runs")
    from ..files.designs import load_design

    table = common.table_options(arguments)
    made, assumed = load_design(arguments.after, problem, inside=False, **table)
    notes += assumed
    return exact.augment(problem, made, runs=settings["runs"], **search)
