"""`optball fit`, and the flags that it shares with `optball pilot`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import optball

from .._support.storage import require_writable
from ..criteria.effective_dose import EffectiveDose, named_dose
from ..criteria.functions_of_beta import Quantity
from ..files.models import build_model
from ..files.problems import given_dispersion
from ..files.settings import BLOCK_KEYS, TERM_KEYS, Settings
from ..models import Nonlinear
from . import common, flags, plot

if TYPE_CHECKING:
    from ..experiment.analysis.doses import Dose
    from ..experiment.analysis.result import Fit

_READING = (
    "response", "trials", "failures", "frequency", "exposure", "offset", "ignore", "event",
    "response_unit", "lost", "confidence", "decimal", "sheet", "encoding",
)  # fmt: skip
_GUESSED = ("sigma", "dispersion")


def register(commands: common.Commands) -> None:
    summary = "fit a model to data: estimates, intervals, tests of fit and effective doses"
    parser = common.command(commands, "fit", run, summary)
    add_data(parser)
    flags.add_model(parser, guess=False)
    add = parser.add_argument_group("blocks and mixtures").add_argument
    summary = "the blocks' effects are fixed, and not random"
    add("--fixed-blocks", dest="block_fixed", action="store_const", const=True, help=summary)
    summary = "the factors that have a fixed sum (default: found from the data)"
    add("--mixture", type=flags.words, metavar="A,B,...", help=summary)
    add = parser.add_argument_group(
        "effective doses, and other functions of the parameters"
    ).add_argument
    add(
        "--effective-dose",
        "--criterion",
        dest="doses",
        type=_levels,
        action="extend",
        metavar="P,...",
        help="the doses with these chances of a response, as in 0.5,0.9 or ED50,ED90",
    )
    flags.add_dose_line(add)
    flags.add_quantity(add)
    common.add_json(parser)
    summary = "draw the data and the curve, as .png, .svg or .pdf"
    parser.add_argument("-o", "--output", metavar="FILE", help=summary)


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a CSV, TSV or xlsx table of runs and responses"
    )
    add = parser.add_argument_group("the columns, where the table leaves them open").add_argument
    add("--response", metavar="COLUMN", help="the outcome; or A,B,C for replicates side by side")
    add("--trials", metavar="COLUMN", help="the runs behind each response; or their number")
    add("--failures", metavar="COLUMN", help="the failures, in place of the trials")
    add("--frequency", metavar="COLUMN", help="how often each row occurred")
    add("--exposure", metavar="COLUMN", help="the time or size that a count is proportional to")
    add("--offset", metavar="COLUMN", help="the logarithm of that")
    add(
        "--ignore",
        type=flags.terms,
        action="extend",
        metavar="COLUMN,...",
        help="these play no part",
    )
    add("--blocks", metavar="COLUMN", help="each run's block or whole plot, for a fit by REML")
    add("--event", metavar="LABEL", help="of two outcomes, the one whose chance is modelled")
    add("--response-unit", metavar="UNIT", help="count, proportion or percent")
    add("--lost", action="append", metavar="MARK", help="a further mark for a lost run")
    common.add_table_options(parser, weights=False)
    summary = "starting values for a nonlinear model, in order or as NAME=B,...; by default beta"
    parser.add_argument("--start", type=flags.by_term, metavar="B0,B1,...", help=summary)
    summary = "of the intervals (default 0.95)"
    parser.add_argument("--confidence", type=float, default=0.95, metavar="P", help=summary)


def _levels(text: str) -> list[float]:
    return [named_dose(word) or flags.numbers(word)[0] for word in flags.words(text)]


def settings_of(arguments: argparse.Namespace) -> Settings:
    """Starting values that are given by name also say which names are the parameters."""
    settings = common.settings(arguments)
    if "mean" in settings and isinstance(arguments.start, dict):
        return {"parameters": list(arguments.start)} | settings
    return settings


def starts_from_beta(arguments: argparse.Namespace, settings: Settings) -> bool:
    """Whether the guess of β serves as the starting values."""
    return arguments.start is None and isinstance(build_model(settings), Nonlinear)


def fitted(
    arguments: argparse.Namespace, settings: Settings, factor_count: int | None = None
) -> Fit:
    """The fit that the flags of `add_data` and the settings ask for."""
    options = {name: getattr(arguments, name) for name in _READING}
    options["blocks"] = arguments.blocks or bool(settings.keys() & set(BLOCK_KEYS))
    options |= {
        "fixed_blocks": settings.get("block_fixed", False),
        "mixture": settings.get("mixture"),
    }
    if isinstance(settings.get("levels"), dict):
        options["names"] = list(settings["levels"])
    options |= {key: settings[key] for key in ("names", *TERM_KEYS) if key in settings}
    # A file's sigma is a guess for planning. Only a flag says that the dispersion is known.
    known = {
        key: x for key, x in settings.items() if getattr(arguments, key, 0) or key not in _GUESSED
    }
    options |= {"dispersion": given_dispersion(known), "factor_count": factor_count}
    start = settings.get("beta") if starts_from_beta(arguments, settings) else arguments.start
    fit = optball.fit(arguments.file, build_model(settings), start=start, **options)
    if arguments.json:  # the tables would have shown them
        for warning in fit.warnings:
            common.warn(warning)
    return fit


def doses_of(fit: Fit, criterion: Any, levels: list[float] | None = None) -> list[Dose]:
    """If the criterion is an effective dose, its estimates; or those at other `levels`."""
    if not isinstance(criterion, EffectiveDose):
        return []
    return fit.effective_doses(levels or [criterion.level], criterion.factor, at=criterion.at)


def quantity_of(settings: Settings) -> Quantity | None:
    return settings["criterion"] if isinstance(settings["criterion"], Quantity) else None


def further_fields(fit: Fit, doses: list[Dose], quantity: Quantity | None) -> dict[str, Any]:
    estimates = {} if quantity is None else fit.quantities(quantity)
    return {
        "effective_doses": [dose._asdict() for dose in doses],
        "quantities": {name: one._asdict() for name, one in estimates.items()},
    }


def run(arguments: argparse.Namespace) -> int:
    if arguments.doses:
        arguments.effective_dose = arguments.doses[0]
    settings = settings_of(arguments)
    if arguments.output:
        require_writable(arguments.output, plot.SUFFIXES)
    fit = fitted(arguments, settings)
    doses = doses_of(fit, settings["criterion"], arguments.doses)
    if arguments.output:
        plot.save(arguments.output, lambda: optball.plot.fit(fit, doses=doses))
    quantity = quantity_of(settings)
    fields = further_fields(fit, doses, quantity)
    common.show(arguments, lambda: fit.tables(doses, quantity), lambda: fit.to_dict() | fields)
    return 0
