"""`optball simulate`."""

import argparse

import optball

from .._support.display import notes_table
from ..files.problems import build_problem
from . import common, flags, output


def register(commands: common.Commands) -> None:
    summary = "draw responses, refit, and compare with theory and with textbook designs"
    parser = common.command(commands, "simulate", run, summary)
    common.add_problem_and_design(parser)
    add = parser.add_argument
    output.add_bench(add)
    add("--replicates", type=int, default=1, metavar="N", help="how often each run is made")
    add("--repeats", type=int, default=1000, metavar="N", help="experiments (default 1000)")
    add("--true-beta", type=flags.by_term, metavar="B0,B1,...", help="draw from this instead")


def run(arguments: argparse.Namespace) -> int:
    settings = common.settings(arguments)
    problem, criterion = build_problem(settings), settings["criterion"]
    if arguments.design:
        common.name_unused(arguments, ["runs", "resolution", "reserve"], "--design gives the runs")
        design = common.read_design(arguments, arguments.design, problem)
    else:
        common.name_table_flags(arguments, settings, "no table is read without --design")
        design = output.planned_runs(arguments, settings, problem, settings.get("runs"))
    draws = {
        name: getattr(arguments, name) for name in ("replicates", "repeats", "true_beta", "seed")
    }
    outcome = optball.simulate(problem, design, progress=True, **draws)
    betas = None if arguments.true_beta is None else [problem.beta, outcome.problem.beta]
    view = optball.robustness(problem, design, betas=betas, criterion=criterion)
    common.show(
        arguments,
        lambda: problem.tables() + outcome.tables() + view.tables() + notes_table(design.notes),
        lambda: {**outcome.to_dict(), "robustness": view.to_dict(), "notes": list(design.notes)},
    )
    return 0
