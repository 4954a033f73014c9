"""`optball pilot`."""

import argparse

import optball

from .._support.errors import InputError
from ..experiment.export import result_fields
from ..files.problems import build_region
from . import common, output


def register(commands: common.Commands) -> None:
    parser = common.command(
        commands, "pilot", run, "fit beta to pilot data and design the next runs"
    )
    parser.add_argument(
        "file", metavar="FILE", help="a CSV, TSV or xlsx table of runs and responses"
    )
    common.add_problem(parser)
    common.add_search(parser)
    output.add_sheet(parser)
    common.add_table_options(parser)
    common.add_json(parser)
    add = parser.add_argument
    add("--response", metavar="COLUMN", help="the column of responses, if oddly named")
    add("--trials", metavar="COLUMN", help="the column of trials, if oddly named")
    add("--count-pilot", action="store_true", help="choose the runs to go with the pilot's")


def run(arguments: argparse.Namespace) -> int:
    if arguments.beta:
        raise InputError("the pilot gives beta, so --beta has no use here")
    settings = common.settings(arguments)
    output.require_output(arguments, arguments.problem, arguments.file)
    names = settings.get("names")
    table = {
        "response": arguments.response,
        "trials": arguments.trials,
        **common.table_options(arguments),
    }
    region = build_region(settings, settings.get("factors") or len(names or ()))
    pilot = optball.fit_pilot(
        arguments.file, settings.get("model"), region=region, names=names, **table
    )
    result = pilot.next_runs(
        settings.get("runs"),
        count_pilot=arguments.count_pilot,
        criterion=settings["criterion"],
        progress=True,
        **common.search_options(arguments),
    )
    sheet = output.make_sheet(arguments, settings, result)
    output.save(arguments, result, sheet)
    common.show(
        arguments,
        lambda: pilot.tables() + pilot.problem.tables() + output.sheet_tables(result, sheet),
        lambda: {**result_fields(result, sheet), "pilot": pilot.to_dict()},
    )
    return output.exit_status(result)
