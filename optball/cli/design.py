"""`optball design`."""

import argparse
import json
from typing import Any

from .._support import limits
from .._support.display import Table, notes_table
from .._support.errors import InputError
from .._support.inputs import choice
from ..engines.result import Result
from ..experiment.export import result_fields
from ..files.problems import build_problem
from ..files.settings import Settings
from ..problem.problem import Problem
from ..solve import exact, optimal
from . import common, output

_SHEET_FACTORS = 200  # beyond this, a run sheet that nobody asked for is not worth the wait


def register(commands: common.Commands) -> None:
    summary = "find the best runs, and say what to expect of them"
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
    solver = {"method": method, "binding": arguments.binding, "options": _options(arguments)}
    if not arguments.after:
        common.name_table_flags(arguments, settings, "no table is read without --after")
    runs: Result | None
    if "runs" in settings or arguments.after or method not in optimal.METHODS:
        optimum, runs = _for_runs(arguments, settings, problem, solver)
    else:
        optimum = optimal.optimal_design(problem, settings["criterion"], **solver)
        runs = (
            _exact(arguments, settings, problem, {}) if _wants_sheet(arguments, optimum) else None
        )
    result = runs if runs and ("runs" in settings or optimum is None) else optimum
    assert result is not None

    def tables() -> list[Table]:
        if runs is None or sheet is None:
            return problem.tables() + result.tables() + notes_table([_why_no_sheet(result)])
        shown = optimum if method != "auto" else None
        theory = output.theory_tables(runs, sheet, optimum) if arguments.verbose else []
        return output.sheet_tables(runs, sheet, shown) + theory

    with output.keeping_the_runs(arguments, runs):
        sheet = None if runs is None else output.make_sheet(arguments, settings, runs)
        output.save(arguments, result, sheet, runs)
        common.show(arguments, tables, lambda: result_fields(result, sheet))
    return output.exit_status(optimum, runs)


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = dict(arguments.option or ())
    if len(options) < len(arguments.option or ()):
        common.warn("an --option is given twice, and only the last is used")
    return options


def _for_runs(
    arguments: argparse.Namespace, settings: Settings, problem: Problem, solver: dict[str, Any]
) -> tuple[Result | None, Result]:
    """The exact design; and the optimum too, if the method is one that only finds optima."""
    if solver["method"] in exact.METHODS:
        return None, _exact(arguments, settings, problem, solver)
    optimum = optimal.optimal_design(problem, settings["criterion"], **solver)
    return optimum, _exact(arguments, settings, problem, {})


def _wants_sheet(arguments: argparse.Namespace, optimum: Result) -> bool:
    if arguments.output and not output.wants_json(arguments):
        return True
    if optimum.problem.k <= _SHEET_FACTORS and optimum.criterion.smooth:
        return True
    flags = ("seed", "starts", "seconds", "resolution", "reserve", "randomize")
    common.name_unused(arguments, flags, "no run sheet is made")
    return False


def _why_no_sheet(optimum: Result) -> str:
    if not optimum.criterion.smooth:
        return f"{optimum.criterion.name} has no exact designs, so there is no run sheet"
    if optimum.problem.k > limits.FACTORS_WITH_POINTS:
        return f"run sheets go up to {limits.FACTORS_WITH_POINTS:,} factors"
    return "for a run sheet of this size, give --runs or -o"


def _exact(
    arguments: argparse.Namespace, settings: Settings, problem: Problem, solver: dict[str, Any]
) -> Result:
    search = common.search_options(arguments)
    search |= {"criterion": settings["criterion"], "progress": True, **solver}
    if not arguments.after:
        return exact.exact_design(problem, settings.get("runs"), **search)
    if "runs" not in settings:
        raise InputError("--after needs --runs, the number of further runs")
    made = common.read_design(arguments, arguments.after, problem, inside=False)
    return exact.augment(problem, made, runs=settings["runs"], **search)
