"""`optball pilot`."""

import argparse

import optball

from .._support.display import Table
from .._support.errors import InputError
from ..experiment.export import result_fields
from ..files.problems import build_region
from ..files.settings import PRIOR_KEYS, TERM_KEYS, WORST_KEYS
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
    common.add_table_options(parser, weights=False)
    common.add_json(parser)
    add = parser.add_argument_group("the pilot's columns, if their names are unusual").add_argument
    add("--response", metavar="COLUMN", help="outcomes, successes, proportions or counts")
    add("--trials", metavar="COLUMN", help="the runs that each response sums")
    add("--failures", metavar="COLUMN", help="the failures, in place of the trials")
    add("--frequency", metavar="COLUMN", help="how often each row occurred")
    add("--exposure", metavar="COLUMN", help="the time or size that a count is proportional to")
    add("--offset", metavar="COLUMN", help="the logarithm of that")
    add = parser.add_argument
    add("--count-pilot", action="store_true", help="choose the runs to go with the pilot's")
    add("--robust", action="store_true", help="design under the fit's own uncertainty")


def run(arguments: argparse.Namespace) -> int:
    if arguments.beta:
        raise InputError("the pilot gives beta, so --beta has no use here")
    settings = common.settings(arguments)
    output.require_output(arguments, arguments.problem, arguments.file)
    if "beta" in settings:
        common.warn("not used, as the pilot gives it: the file's beta")
    if uncertain := [key for key in PRIOR_KEYS + WORST_KEYS if key in settings]:
        common.warn(f"not used, as the pilot gives beta (see --robust): {', '.join(uncertain)}")
    names = settings.get("names")
    columns = ("response", "trials", "failures", "frequency", "exposure", "offset")
    table = {name: getattr(arguments, name) for name in (*columns, "decimal", "sheet")}
    table |= {key: settings[key] for key in TERM_KEYS if key in settings}
    region = build_region(settings, settings.get("factors") or len(names or ()))
    pilot = optball.fit_pilot(
        arguments.file, settings.get("model"), region=region, names=names, **table
    )
    if settings.get("factors", pilot.problem.k) != pilot.problem.k:
        raise InputError(
            f"{settings['factors']} factors are asked for, but the pilot has {pilot.problem.k}: "
            f"{', '.join(pilot.problem.names)}"
        )
    result = pilot.next_runs(
        settings.get("runs"),
        count_pilot=arguments.count_pilot,
        robust=arguments.robust,
        criterion=settings["criterion"],
        progress=True,
        **common.search_options(arguments),
    )
    sheet = output.make_sheet(arguments, settings, result)
    output.save(arguments, result, sheet, result, pilot)

    def tables() -> list[Table]:
        theory = output.theory_tables(result, sheet) if arguments.verbose else []
        if arguments.robust and arguments.verbose and not arguments.count_pilot:
            theory += optball.robustness(
                result.problem, result, criterion=result.criterion
            ).tables()
        return pilot.tables() + output.sheet_tables(result, sheet) + theory

    common.show(
        arguments, tables, lambda: {**result_fields(result, sheet), "pilot": pilot.to_dict()}
    )
    return output.exit_status(result)
