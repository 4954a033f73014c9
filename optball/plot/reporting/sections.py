"""The report's sections. One that cannot be computed says so, and the rest still stand."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

from ..._support.display import Printable, notes_table
from ..._support.errors import InputError, OptballError
from ...engines.result import Result
from ...experiment.diagnostics.diagnosis import diagnose
from ...experiment.diagnostics.results import Diagnostics, SideBySide, powers_to_show
from ...experiment.power import power
from ...experiment.robustness import robustness
from ...experiment.sheets import RunSheet
from ...models import Nonlinear
from .. import designs, diagnoses, mixtures
from ..views import interactive
from . import verdicts
from .page import group, paragraphs, picture, section, tables, view

_REPEATS = 1000  # of the simulation that checks the power
_MOST_SIMULATED = 30  # parameters; beyond, each of those fits is slow
# Robustness takes an optimum for each of about nine truths. The paper's take no time.
_MOST_FOR_ROBUSTNESS, _MOST_FOR_THE_PAPERS = 30, 150  # parameters


class Sections:
    """Each public method gives the HTML of one."""

    def __init__(self, result: Result, sheet: RunSheet, pilot: Printable | None) -> None:
        self._result, self._sheet, self._pilot = result, sheet, pilot
        self._problem = result.problem

    def in_order(self) -> list[str]:
        """First what a decision needs, and then what an expert may ask."""
        return [
            section("What to run", self.runs()),
            section("Do the runs suffice?", _attempt(self.power), self.errors()),
            section("If the guess is wrong", _attempt(self.robustness)),
            section("Where the runs lie", self.places()),
            section("Diagnostics", _attempt(self.diagnostics)),
            section("How good the design is", self.certificates()),
            section("What was assumed", self.assumptions()),
        ]

    def runs(self) -> str:
        table = self._sheet.runs_table(whole=True)
        assert table.header is not None
        return tables(table, kind="counted" if table.header[0] == "setting" else "")

    def power(self) -> str:
        meaning = "Power is the chance that a test finds a term that is there."
        if self._problem.region.mixtures and self._problem.model.name == "linear":
            return paragraphs(verdicts.on_a_mixture(self._diagnostics))
        if not self._problem.has_guess:
            views = self._diagnostics
            name, least = min(powers_to_show(views).items(), key=lambda pair: pair[1])
            meaning += (
                " With no guess given, each term is taken to have a coefficient of one standard "
                "deviation, with the factors coded from −1 to 1."
            )
            table = SideBySide({"power": views}).tables_by_kind()["power"]
            return paragraphs(verdicts.on_the_weakest(name, least), meaning) + tables(table)
        can_simulate = self._sheet.failure_chance not in (None, 1)
        repeats = _REPEATS if can_simulate and self._problem.parameters <= _MOST_SIMULATED else 0
        runs, criterion = self._sheet.all_runs, self._sheet.criterion
        found = power(self._problem, runs, repeats=repeats, criterion=criterion)
        # A curve's parameters are there to be measured, so its report leads with their precision.
        is_a_curve = isinstance(self._problem.model, Nonlinear)
        verdict = [verdicts.on_precision(found)] if is_a_curve or not found.effects else []
        verdict += [verdicts.on_power(found), meaning] if found.effects else []
        return paragraphs(*verdict) + tables(*found.tables())

    def errors(self) -> str:
        sheet, result = self._sheet, self._result
        text = "These figures hold if the guess of the parameters is right."
        if self._problem.model.name == "linear":
            text = "The standard errors hold if the response varies as much as was assumed."
        else:
            text += " They are those of large samples, so a small experiment does somewhat worse."
        if sheet.failure_chance is not None:
            text += " “No estimate” is the chance of responses to which the model cannot be fitted."
        how = [["method", sheet.method(result)], *(["note", note] for note in result.notes)]
        outlook = sheet.outlook_table(result.facts_on_beta() + how)
        errors = [] if self._problem.has_guess else [sheet.errors_table(whole=True)]
        return paragraphs(text) + tables(*errors, outlook)

    def robustness(self) -> str:
        problem = self._problem
        if problem.model.name == "linear":
            return paragraphs("Nothing is lost: the linear model's best design needs no guess.")
        is_papers = problem.plain and not problem.uncertain
        if problem.parameters > (_MOST_FOR_THE_PAPERS if is_papers else _MOST_FOR_ROBUSTNESS):
            raise InputError(
                "it is slow for so many parameters; optball check --robustness does it"
            )
        found = robustness(problem, self._sheet.all_runs, criterion=self._sheet.criterion)
        return paragraphs(verdicts.on_robustness(found)) + tables(*found.tables())

    def places(self) -> str:
        """A view to turn on the screen, and a still picture on paper."""
        problem, runs = self._problem, self._sheet.design
        draw = partial(designs.design, self._result, runs)
        still = _attempt(partial(picture, draw, "The runs in the region"))
        if not problem.k or mixtures.is_ternary(problem):
            return still
        hint = "Point at a dot for its settings." + (" Drag to turn." if problem.k > 1 else "")
        if self._result.exact_certificate is not None and problem.k > 1:
            hint += " The orbits are where an ideal design has its runs."
        turning = group("screen", paragraphs(hint), view(interactive(self._result, runs)))
        return turning + group("paper", still)

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        found = diagnose(self._problem, self._sheet, criterion=self._sheet.criterion)
        assert isinstance(found, Diagnostics)
        if found.power is None:
            raise InputError("these runs cannot estimate every parameter")
        return found

    def diagnostics(self) -> str:
        found = self._diagnostics
        by_kind = SideBySide({"this design": found}).tables_by_kind()
        kinds = [kind for kind in diagnoses.KINDS if kind in by_kind and kind != "power"]
        pictures = [
            picture(partial(diagnoses.diagnostics, found, kind), by_kind[kind].title)
            for kind in kinds
        ]
        figures = [by_kind["fraction"], by_kind["losses"], *notes_table(found.notes)]
        return group("pictures", *pictures) + tables(*figures)

    def certificates(self) -> str:
        return paragraphs(*verdicts.on_the_certificates(self._result, self._sheet))

    def assumptions(self) -> str:
        return tables(*self._problem.tables(), *(self._pilot.tables() if self._pilot else ()))


def _attempt(part: Callable[[], str]) -> str:
    try:
        return part()
    except OptballError as error:
        return paragraphs(f"This was not computed: {error}.")
