"""The response as numbers: from counts, words, proportions or percentages, with its trials."""

from typing import NamedTuple

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array, choice
from ...regions.factors import name_key
from .. import vocabulary
from ..labels import as_label
from ..names import is_called
from ..numbers import is_number, last_digit
from ..roles.stated import Stated
from ..tables import DataTable, is_missing, listed
from .roles import Roles

UNITS = ("count", "proportion", "percent")
_MOST_OFFSET = 700  # beyond it, an exposure overflows


class Outcomes(NamedTuple):
    """In a row, `totals` sums the responses of `trials` runs. The row occurred `repeats` times."""

    totals: Array
    trials: Array
    repeats: Array
    offsets: Array
    reading: str  # how the response was read, in a few words


def drop_lost_runs(table: DataTable, roles: Roles, stated: Stated) -> None:
    """Leave out the rows without a response. Among plus signs, a dash is an outcome."""
    cells = table.cells(roles.response)
    marks = set(map(name_key, stated.lost))
    outcomes = {name_key(str(label)) for label in (stated.event, *stated.outcomes)}
    if "+" in cells:
        outcomes |= {"-", "−", "–"}
    others = {name_key(cell) for cell in cells if cell} - marks - outcomes
    if stated.event is not None and others == {"none"}:  # as opposed to "cracked", say
        outcomes |= others
    lost = {
        cell: name_key(cell) in marks
        or (is_missing(cell) and not (cell and name_key(cell) in outcomes))
        for cell in set(cells)
    }
    table.drop(np.array([lost[cell] for cell in cells]), "no response")


def drop_unexposed(table: DataTable, roles: Roles) -> None:
    """With no exposure there can be no count, so such a row tells nothing."""
    if "exposure" in roles.outcome:
        nothing = (table.values(roles.outcome["exposure"]) == 0) & (
            table.values(roles.response) == 0
        )
        table.drop(nothing, "no exposure and no count")


def read_outcomes(table: DataTable, roles: Roles, stated: Stated, kind: str) -> Outcomes:
    trials = whole_numbers(table, roles.outcome.get("trials"))
    if kind == "binary":
        totals, trials, reading = _successes(table, roles, stated, trials)
    elif kind == "count":
        totals, reading = whole_numbers(table, roles.response), "counts"
    else:
        totals = table.values(roles.response) * trials
        reading = "means over the trials" if "trials" in roles.outcome else "measurements"
    if not roles.was_guessed("trials"):  # A guess that this refutes is put to the user instead.
        table.require_all((trials > 0) | (totals == 0), "it has responses, but no trials")
    repeats = whole_numbers(table, roles.outcome.get("frequency"))
    return Outcomes(totals, trials, repeats, _offsets(table, roles), reading)


def whole_numbers(
    table: DataTable, column: int | None, words: dict[str, str] | None = None
) -> Array:
    """A column of whole numbers; ones if there is no such column."""
    if column is None:
        return np.ones(len(table.rows))
    values = table.values(column, words)
    whole = (values >= 0) & (values == values.round())
    table.require_all(whole, f"the {table.header[column]} value must be a whole number, 0 or more")
    return values


def _offsets(table: DataTable, roles: Roles) -> Array:
    if "exposure" in roles.outcome:
        exposures = table.values(roles.outcome["exposure"])
        table.require_all(exposures > 0, "the exposure must be positive")
        return np.log(exposures)
    if "offset" in roles.outcome:
        offsets = table.values(roles.outcome["offset"])
        table.require_all(np.abs(offsets) < _MOST_OFFSET, "an offset is the log of an exposure")
        return offsets
    return np.zeros(len(table.rows))


def _successes(
    table: DataTable, roles: Roles, stated: Stated, trials: Array
) -> tuple[Array, Array, str]:
    """The successes of each row, its trials, and how they were read."""
    signed = table.without_percent_signs(roles.response)
    words, reading = _outcome_words(table, roles, stated)
    if words:
        totals = whole_numbers(table, roles.response, words)
    else:
        totals, reading = _from_numbers(table, roles, trials, _units(table, roles, stated, signed))
    if "failures" in roles.outcome:
        both = totals + whole_numbers(table, roles.outcome["failures"], words)
        if "trials" in roles.outcome:
            table.require_all(both == trials, "its successes and failures do not sum to its trials")
        return totals, both, reading
    message = "it has more successes than trials"
    if "trials" in roles.outcome:
        message += "; if they are percentages, say --response-unit percent"
    else:
        message += "; name the column of trials or of failures (--trials, or --failures)"
    table.require_all(totals <= trials, message)
    return totals, trials, reading


def _outcome_words(table: DataTable, roles: Roles, stated: Stated) -> tuple[dict[str, str], str]:
    """For a response of two labels, the value of each, and which is the event. Else nothing."""
    name = table.header[roles.response]
    labels = {name_key(cell): as_label(cell) for cell in dict.fromkeys(table.cells(roles.response))}
    shown = listed([repr(label) for label in labels.values()])
    question = InputError(
        f"{table.source}: {name!r} holds {shown}; which is the event? Say --event (or event=)"
    )
    if stated.event is not None:
        event = name_key(as_label(str(stated.event)))
        events = [key for key, label in labels.items() if name_key(label) == event]
        if not events or len(labels) - len(events) > 1:
            raise InputError(
                f"{table.source}: {name!r} must hold the event {stated.event!r} and one other "
                f"outcome, but it holds {shown}; a mark for lost runs goes with --lost"
            )
        return _coded(labels, events)
    words = {key for key in labels if not is_number(key)}
    if not words:
        one_run_each = not roles.outcome.keys() & {"trials", "failures"}
        if one_run_each and set(labels.values()) == {"1", "2"}:
            raise question
        return {}, ""
    for events_of_kind, others in vocabulary.OUTCOME_WORDS:
        if words <= {*events_of_kind, *others}:
            if "dead" in events_of_kind and is_called(name, (*others, "survival")):
                raise question  # under such a heading, to be dead may not be the event
            return _coded({key: labels[key] for key in labels if key in words}, events_of_kind)
    if len(words) == len(labels):
        raise question
    return {}, ""  # a stray word among numbers, which is then refused by its row


def _coded(
    labels: dict[str, str], events: tuple[str, ...] | list[str]
) -> tuple[dict[str, str], str]:
    taken = [repr(label) for key, label in labels.items() if key in events]
    others = [repr(label) for key, label in labels.items() if key not in events]
    reading = f"the event is {listed(taken) or 'absent'}, and not {listed(others) or 'another'}"
    return {key: str(int(key in events)) for key in labels}, reading


def _units(table: DataTable, roles: Roles, stated: Stated, signed: bool) -> list[str]:
    """The units that the response could be in, by all but its values; the likeliest first."""
    name = table.header[roles.response]
    if stated.response_unit is not None:
        return [choice(stated.response_unit, UNITS, "unit of the response")]
    if signed:
        return ["percent"]
    if roles.response in table.shown_as_percent or is_called(name, vocabulary.SHARES):
        return ["proportion"]
    values = table.values(roles.response)
    fractions = values.max() <= 1 and bool((values % 1).any())
    if vocabulary.names_a_percentage(name):
        return ["percent", "proportion"] if fractions else ["percent"]
    likeliest = "proportion" if fractions else "count"
    may_be_percent = is_called(name, vocabulary.RATES) and "trials" in roles.outcome
    return [likeliest, "percent"] if may_be_percent else [likeliest]


def _from_numbers(
    table: DataTable, roles: Roles, trials: Array, units: list[str]
) -> tuple[Array, str]:
    """The successes, under the one of these units that gives whole numbers of them."""
    readings: dict[str, Array] = {}
    errors = []
    for unit in units:
        try:
            totals = _in_unit(table, roles, trials, unit)
        except InputError as error:
            errors.append(error)
            continue
        if unit != "count" or len(units) == 1 or (totals <= trials).all():
            readings[unit] = totals
    if not readings:
        raise errors[0]
    unit, *rivals = readings
    if any((readings[other] != readings[unit]).any() for other in rivals):
        raise InputError(
            f"{table.source}: is {table.header[roles.response]!r} a {unit} or a {rivals[0]}? Say "
            "which with --response-unit (or response_unit=)"
        )
    words = {"count": "successes", "proportion": "proportions", "percent": "percentages"}
    return readings[unit], words[unit]


def _in_unit(table: DataTable, roles: Roles, trials: Array, unit: str) -> Array:
    """The numbers of successes; for shares, those that they were rounded from."""
    column, name = roles.response, table.header[roles.response]
    if unit == "count":
        return whole_numbers(table, column)
    if "trials" not in roles.outcome:
        raise InputError(
            f"{table.source}: {name!r} holds proportions, which need the number of trials "
            "behind each; name that column, or give the number (--trials, or trials=)"
        )
    whole = 100 if unit == "percent" else 1
    shares = table.values(column) / whole
    table.require_all((shares >= 0) & (shares <= 1), f"the {name} must be from 0 to {whole}")
    totals = (shares * trials).round()
    printed = last_digit(table.texts(column)) / whole / 2 + 1e-7
    fitting = np.abs(totals - shares * trials) <= printed * trials
    table.require_all(fitting, f"no whole number of successes in its trials gives that {name}")
    return totals
