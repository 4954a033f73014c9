"""`optball diagnose`."""

import argparse

import optball

from .._support.errors import InputError
from .._support.storage import require_writable
from ..files.problems import build_problem
from ..problem.design import Design
from . import common, flags, output, plot

_OURS = "optball"


def register(commands: common.Commands) -> None:
    summary = "power, prediction variance, correlations, aliases and the loss of a run"
    parser = common.command(commands, "diagnose", run, summary)
    common.add_problem(parser)
    common.add_search(parser, budget=False)
    common.add_table_options(parser)
    common.add_json(parser)
    add = parser.add_argument
    summary = "runs to judge, and may be repeated; by default the best design found"
    add("--design", action="append", metavar="FILE", help=summary)
    add("--best", action="store_true", help="set the best found beside them, with as many runs")
    add("--alpha", type=float, default=0.05, help="the level of the tests (default 0.05)")
    common.add_effect(add)
    summary = "terms to look for aliases with (default: the lowest order that the model lacks)"
    add("--omitted", type=flags.terms, metavar="TERM,...", help=summary)
    output.add_bench(add)
    add("-o", "--output", metavar="FILE", help="draw it all, as .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> int:
    paths = arguments.design or []
    if len(set(paths)) < len(paths):
        raise InputError("a --design is given twice")
    if arguments.output:
        require_writable(arguments.output, plot.SUFFIXES)
    settings = common.settings(arguments)
    problem, runs = build_problem(settings), settings.get("runs")

    designs: dict[str, Design] = {}
    for path in paths:
        designs[path] = common.read_design(arguments, path, problem, inside=False)
        for note in designs[path].notes:
            common.warn(f"{path}: {note}")
    if not paths:
        common.name_table_flags(arguments, settings, "no table is read without --design")
    elif arguments.runs is None and (first := designs[paths[0]].total_runs):
        runs = round(first)
    if arguments.best or not paths:
        name = f"{_OURS}'s best" if _OURS in designs else _OURS
        designs[name] = output.planned_runs(arguments, settings, problem, runs)
    else:
        unused = ["runs", "seed", "resolution", "reserve"]
        common.name_unused(arguments, unused, "no design is sought without --best")

    view = optball.diagnose(
        problem,
        designs,
        alpha=arguments.alpha,
        effect=arguments.effect,
        omitted=arguments.omitted,
        criterion=settings["criterion"],
    )
    if arguments.output:
        plot.save(arguments.output, lambda: optball.plot.diagnostics(view))
    common.show(arguments, view.tables, lambda: {"designs": view.to_dict()})
    return 0
