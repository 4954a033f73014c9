"""`optball power`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

import optball

from .._support.display import Table, fixed
from .._support.errors import InputError
from .._support.inputs import Array
from .._support.storage import require_writable
from ..experiment.failures import can_fail
from ..files.problems import build_problem
from . import common, flags, output, plot

if TYPE_CHECKING:
    from ..experiment.power import Power

_MULTIPLES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4])  # of the design's runs, for the printed curve
_MOST_TERMS = 8
_REPEATS = 1000


def register(commands: common.Commands) -> None:
    parser = common.command(
        commands, "power", run, "power and interval widths, and the runs needed"
    )
    common.add_problem_and_design(parser)
    add = parser.add_argument
    add("--alpha", type=float, default=0.05, help="the level of the tests (default 0.05)")
    add("--power", type=float, help="find the runs for this; 0.8 unless the runs are given")
    add("--width", type=float, help="find the runs for intervals this wide instead")
    add(
        "--test",
        type=flags.terms,
        metavar="TERM,...",
        help="the terms, or whole categories, to reach it",
    )
    add("--known-variance", action="store_true", help="for the linear model: z tests, and not t")
    common.add_effect(add)
    add("--seconds", type=float, help="search for this long at most, for each design that is tried")
    output.add_bench(add)
    add("--repeats", type=int, metavar="N", help="simulated experiments (default 1000; 0 for none)")
    add("-o", "--output", metavar="FILE", help="draw the curve, as .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> int:
    settings = common.settings(arguments)
    problem, runs = build_problem(settings), settings.get("runs")
    if arguments.output:
        require_writable(arguments.output, plot.SUFFIXES)
    if arguments.power is not None and arguments.width is not None:
        raise InputError("give either --power or --width")
    if not problem.model.is_measured:
        common.name_unused(arguments, ["known_variance"], "the response is not normal")
    shared = {
        "alpha": arguments.alpha,
        "criterion": settings["criterion"],
        "known_variance": arguments.known_variance,
        "effect": arguments.effect,
    }
    simulates = can_fail(problem) and problem.blocks is None
    repeats = _REPEATS * simulates if arguments.repeats is None else arguments.repeats

    needed = None
    if (arguments.power, arguments.width) != (None, None) or not (runs or arguments.design):
        goal = {"width": arguments.width, "terms": arguments.test}
        goal |= {} if arguments.power is None else {"power": arguments.power}
        goal |= {} if arguments.repeats is None else {"repeats": arguments.repeats}
        bench = output.bench_options(arguments, settings)
        needed = optball.runs_needed(problem, **goal, **shared, **bench, seconds=arguments.seconds)
    else:
        common.name_unused(arguments, ["test"], "no number of runs is sought")

    if arguments.design:
        if needed is None:
            common.name_unused(
                arguments, ["resolution", "reserve", "seconds"], "--design gives the runs"
            )
        design = common.read_design(arguments, arguments.design, problem, inside=False)
        for note in design.notes:
            common.warn(note)
        scaled = arguments.runs
    else:
        common.name_table_flags(arguments, settings, "no table is read without --design")
        design = output.planned_runs(arguments, settings, problem, arguments.runs or needed or runs)
        scaled = None
    view = optball.power(
        problem, design, runs=scaled, repeats=repeats, seed=arguments.seed, **shared
    )
    unit = 1 if problem.blocks is None else problem.blocks.period
    counts = np.unique(
        np.maximum((_MULTIPLES * view.runs / unit).round() * unit, problem.usual_runs)
    )
    if arguments.output:
        plot.save(arguments.output, lambda: optball.plot.power(view))

    def tables() -> list[Table]:
        efficiency = partial(optball.efficiency, problem, design, criterion=settings["criterion"])
        last = [_needed_table(arguments, view, needed, efficiency)] if needed else []
        return [*view.tables(), *_curve_table(view, counts), *last]

    def fields() -> dict[str, Any]:
        curve = {"runs": counts.tolist(), "power": view.curve(counts).tolist()}
        curve["effects"] = dict(
            zip(view.effects, view.effect_curve(counts).T.tolist(), strict=True)
        )
        return {**view.to_dict(), "runs_needed": needed, "curve": curve}

    common.show(arguments, tables, fields)
    return 0


def _curve_table(view: Power, counts: Array) -> list[Table]:
    rows = [
        [
            f"{count:.0f}",
            *(fixed(power, 3) if power else "no test" for power in powers[:_MOST_TERMS]),
        ]
        for count, powers in zip(counts, view.effect_curve(counts), strict=True)
    ]
    title = "Power with the same shares of more or fewer runs"
    title += ", under the least favourable beta" if view.by_beta else ""
    return [Table(title, ["runs", *list(view.effects)[:_MOST_TERMS]], rows)] if view.effects else []


def _needed_table(
    arguments: argparse.Namespace, view: Power, needed: int, efficiency: Callable[[], float]
) -> Table:
    goal = f"a power of {arguments.power or 0.8:g}"
    if arguments.width:
        goal = f"a width of {arguments.width:g}"
    if not view.problem.model.is_measured:
        checked = can_fail(view.problem) and arguments.repeats != 0
        goal += ", checked by simulation" if checked else ", asymptotically"
    facts = [["runs needed", f"{needed:,} for {goal}"]]
    if arguments.width and len(view.quantities) == 1 and not (arguments.test or arguments.design):
        ((_, _, width),) = view.quantities.values()
        ideal = view.runs * (width / arguments.width) ** 2 * efficiency()
        facts.append(["on paper", f"{math.ceil(ideal):,} of the optimum, which may allow no fit"])
    return Table("", None, facts)
