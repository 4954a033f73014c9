"""`optball power`."""

import argparse
from typing import Any

import numpy as np

import optball

from .._support.display import Table, fixed
from .._support.errors import InputError
from .._support.storage import require_writable
from ..files.problems import build_problem
from ..solve.exact import exact_design
from . import common, flags, plot

_MULTIPLES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4])  # of the design's runs, for the printed curve
_MOST_TERMS = 8


def register(commands: common.Commands) -> None:
    parser = common.command(
        commands, "power", run, "power and interval widths, and the runs needed"
    )
    common.add_problem_and_design(parser)
    add = parser.add_argument
    add("--alpha", type=float, default=0.05, help="the level of the tests (default 0.05)")
    add("--power", type=float, help="find the runs for this; 0.8 unless the runs are given")
    add("--width", type=float, help="find the runs for intervals this wide instead")
    add("--test", type=flags.terms, metavar="TERM,...", help="the terms that must reach it")
    add("--repeats", type=int, metavar="N", help="simulated experiments (default 1000; 0 for none)")
    add("-o", "--output", metavar="FILE", help="draw the curve, as .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> int:
    settings = common.settings(arguments)
    problem, criterion, runs = build_problem(settings), settings["criterion"], settings.get("runs")
    if arguments.output:
        require_writable(arguments.output, plot.SUFFIXES)
    if arguments.power is not None and arguments.width is not None:
        raise InputError("give either --power or --width")
    needed = None
    if (arguments.power, arguments.width) != (None, None) or not (runs or arguments.design):
        aim = {"width": arguments.width, "terms": arguments.test, "alpha": arguments.alpha}
        power = 0.8 if arguments.power is None else arguments.power
        needed = optball.runs_needed(problem, power, criterion=criterion, **aim)
    else:
        common.name_unused(arguments, ["test"], "no number of runs is sought")
    if arguments.design:
        design, scaled = (
            common.read_design(arguments, arguments.design, problem, inside=False),
            arguments.runs,
        )
        for note in design.notes:
            common.warn(note)
    else:
        common.name_unused(arguments, common.TABLE_FLAGS, "no table is read without --design")
        runs, scaled = arguments.runs or needed or runs, None
        design = exact_design(problem, runs, criterion=criterion, seed=arguments.seed).design
    repeats = (
        1000 * bool(problem.model.response) if arguments.repeats is None else arguments.repeats
    )
    view = optball.power(
        problem, design, arguments.alpha, runs=scaled, repeats=repeats, seed=arguments.seed
    )
    counts = np.unique(np.maximum((_MULTIPLES * view.runs).round(), problem.parameters))
    if arguments.output:
        plot.save(arguments.output, lambda: optball.plot.power(view))

    def tables() -> list[Table]:
        shown = slice(1, 1 + _MOST_TERMS)
        rows = [
            [f"{n:.0f}", *(fixed(x, 3) for x in row[shown])]
            for n, row in zip(counts, view.curve(counts), strict=True)
        ]
        curve = Table(
            "Power with the same shares of more or fewer runs",
            ["runs", *problem.terms[shown]],
            rows,
        )
        goal = (
            f"a width of {arguments.width:g}"
            if arguments.width
            else f"a power of {arguments.power or 0.8:g}"
        )
        last = (
            [Table("", None, [["runs needed", f"{needed:,} for {goal}, asymptotically"]])]
            if needed
            else []
        )
        return [*view.tables(), curve, *last]

    def fields() -> dict[str, Any]:
        curve = {"runs": counts.tolist(), "power": view.curve(counts).tolist()}
        return {**view.to_dict(), "runs_needed": needed, "curve": curve}

    common.show(arguments, tables, fields)
    return 0
