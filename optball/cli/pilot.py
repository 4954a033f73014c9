"""`optball pilot`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import optball

from .._support.display import Table
from .._support.errors import InputError
from ..experiment.export import result_fields
from ..files.regions import build_region
from ..files.settings import PRIOR_KEYS, SHAPE_KEYS, WORST_KEYS, Settings
from . import common, fit, output

if TYPE_CHECKING:
    from ..experiment.analysis.result import Fit
    from ..experiment.pilot import Pilot


def register(commands: common.Commands) -> None:
    parser = common.command(
        commands, "pilot", run, "fit beta to pilot data and design the next runs"
    )
    fit.add_data(parser)
    common.add_problem(parser)
    common.add_search(parser)
    output.add_sheet(parser)
    common.add_json(parser)
    add = parser.add_argument
    add("--count-pilot", action="store_true", help="choose the runs to go with the pilot's")
    add("--robust", action="store_true", help="design under the fit's own uncertainty")


def run(arguments: argparse.Namespace) -> int:
    settings = fit.settings_of(arguments)
    if settings.keys() & {"levels", "candidates"}:
        raise InputError("on levels or a list, use optball fit, and then optball design --after")
    beta_is_idle = not fit.starts_from_beta(arguments, settings)
    if arguments.beta and beta_is_idle:
        raise InputError("the pilot gives beta, so --beta has no use here")
    output.require_output(arguments, arguments.problem, arguments.file)
    if "beta" in settings and beta_is_idle:
        common.warn("not used, as the pilot gives it: the file's beta")
    if uncertain := [key for key in PRIOR_KEYS + WORST_KEYS if key in settings]:
        common.warn(f"not used, as the pilot gives beta (see --robust): {', '.join(uncertain)}")
    fitted = fit.fitted(arguments, settings, _factor_count(settings))
    doses = fit.doses_of(fitted, settings["criterion"])
    quantity = fit.quantity_of(settings)
    pilot = _on_its_region(fitted, settings)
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

    def tables() -> list[Table]:
        theory = output.theory_tables(result, sheet) if arguments.verbose else []
        if arguments.robust and arguments.verbose and not arguments.count_pilot:
            theory += optball.robustness(
                result.problem, result, criterion=result.criterion
            ).tables()
        return pilot.tables(doses, quantity) + output.sheet_tables(result, sheet) + theory

    on_pilot = {"pilot": pilot.to_dict() | fit.further_fields(fitted, doses, quantity)}
    with output.keeping_the_runs(arguments, result):
        sheet = output.make_sheet(arguments, settings, result)
        output.save(arguments, result, sheet, result, pilot)
        common.show(arguments, tables, lambda: result_fields(result, sheet) | on_pilot)
    return output.exit_status(result)


def _factor_count(settings: Settings) -> int | None:
    """The number of numeric factors, if the region tells it."""
    sizes = [np.size(settings[key]) for key in ("low", "center", "semi_axes") if key in settings]
    return sizes[0] if sizes else settings.get("factors")


def _on_its_region(fitted: Fit, settings: Settings) -> Pilot:
    """A box or a cut that is given no ranges gets the pilot's own."""
    from ..experiment.pilot import note_on_ranges, own_ranges

    names, notes = fitted.data.names, []
    if not settings.keys() & SHAPE_KEYS and (settings.get("box") or "cuts" in settings):
        low, high = own_ranges(fitted)
        settings = settings | {"low": low, "high": high}
        shape = "the box of" if settings.get("box") else "the ellipsoid inside"
        notes.append(note_on_ranges(low, high, shape))
    pilot = optball.fit_pilot(fitted, region=build_region(settings, len(names), names))
    return replace(pilot, notes=(*pilot.notes, *notes))
