"""Holding each guessed role against the data. Where another reading fits, the user is asked."""

from collections.abc import Sequence

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...regions.factors import name_key
from .. import vocabulary
from ..names import is_called, unit_of
from ..numbers import is_number
from ..roles import derived
from ..roles.factors import is_a_kind_of_point, is_it_a_factor, why_only_a_numbering
from ..tables import DataTable
from .outcomes import Outcomes
from .roles import Roles

_SAMPLE_ROWS = 2000  # enough to tell whether a column is a function of another
_COMPARED_FACTORS = 50  # the most that each column is compared with, one by one
_COMBINED_FACTORS = 12  # and two by two


def require_no_row_lost_to_a_guess(
    table: DataTable, roles: Roles, outcomes: Outcomes, kind: str
) -> None:
    """Ask before a guessed column of trials or frequencies leaves out the rows in which it is 0.

    It may be a factor with a level of 0, as N for nitrogen is. Successes above 1 do need trials.
    """
    has_sums = kind == "binary" and outcomes.totals.max() > 1
    for role, values in (("trials", outcomes.trials), ("frequency", outcomes.repeats)):
        if roles.was_guessed(role) and not values.all() and not (role == "trials" and has_sums):
            name = table.header[roles.outcome[role]]
            if role == "frequency" and _is_a_full_tabulation(table, roles):
                continue
            raise InputError(
                f"{table.source}: is {name!r} the {role}, so that the rows with 0 there hold no "
                f"runs? If so, say --{role} {name!r}; if it is a factor, name it with --names"
            )


def _is_a_full_tabulation(table: DataTable, roles: Roles) -> bool:
    """Whether the table lists every outcome for each setting, even those that never occurred."""
    columns = [*roles.factors.values(), *roles.categories.values()]
    settings = {tuple(cells[j] for j in columns) for _, cells in table.rows}
    outcomes = set(table.cells(roles.response))
    return len(outcomes) > 1 and len(table.rows) == len(settings) * len(outcomes)


def require_one_outcome(
    table: DataTable, roles: Roles, outcomes: Outcomes, points: Array, kind: str, *, named: bool
) -> None:
    """The columns that go with the response. `named` says that the user has named the factors."""
    if {"exposure", "offset"} <= roles.outcome.keys():
        raise InputError(f"{table.source} gives an exposure and an offset; name the one to use")
    if roles.was_guessed("frequency"):
        _require_frequency(table, roles, outcomes, points, kind, named)
    if roles.was_guessed("trials"):
        if roles.side_by_side:
            _require_trials_of_one_replicate(table, roles, outcomes)
        if "frequency" not in roles.outcome and "failures" not in roles.outcome:
            _require_no_frequency(table, roles, outcomes, points, kind)
        if kind != "binary":
            _require_trials_of_counts(table, roles, outcomes, kind, named)
    elif kind == "binary" and not roles.outcome.keys() & {"trials", "failures", "frequency"}:
        for j, name in enumerate(table.header):
            unexplained = j in roles.guessed or j not in table.used | roles.ignored
            if unexplained and is_called(name, vocabulary.MAYBE_FREQUENCIES):
                raise _how_often(table, name)


def _require_frequency(
    table: DataTable, roles: Roles, outcomes: Outcomes, points: Array, kind: str, named: bool
) -> None:
    """A table of frequencies lists a setting's outcomes, each once. "freq" may be a factor too."""
    name = table.header[roles.outcome["frequency"]]
    single_outcomes = kind != "normal" and outcomes.trials.max() <= 1
    if not single_outcomes or (is_called(name, vocabulary.COUNTS) and kind != "binary"):
        raise _how_often(table, name)
    settings = _count_distinct(points)
    listed_twice = _count_distinct(points, outcomes.totals) < len(points)
    values = _count_distinct(outcomes.repeats)
    crossed = (
        min(settings, values) > 1 and _count_distinct(points, outcomes.repeats) == settings * values
    )
    sounds_like_factor = name_key(name) == "frequency" or bool(unit_of(name))
    tabulates = settings < len(points) and not (listed_twice and values > 1)
    if not named and (sounds_like_factor or crossed or not tabulates):
        raise _how_often(table, name)


def _count_distinct(*columns: Array) -> int:
    return len(np.unique(np.column_stack(columns), axis=0))


def _how_often(table: DataTable, name: str) -> InputError:
    return InputError(
        f"{table.source}: is {name!r} how often each row occurred? If so, say --frequency "
        f"{name!r}; if not, name it among the factors (--names), or say --ignore {name!r}"
    )


def _require_trials_of_one_replicate(table: DataTable, roles: Roles, outcomes: Outcomes) -> None:
    if (_row_sums(table, outcomes.totals) <= outcomes.trials).all():
        name = table.header[roles.outcome["trials"]]
        raise InputError(
            f"{table.source}: is {name!r} the trials of each replicate, or a sum over them? Say "
            f"--trials {name!r} if the first; else give the number of each, as in --trials 10"
        )


def _row_sums(table: DataTable, values: Array) -> Array:
    """For each replicate of a wide table, the sum over the row of the file that it comes from."""
    place = np.unique([number for number, _ in table.rows], return_inverse=True)[1]
    return np.bincount(place, values)[place]


def _require_no_frequency(
    table: DataTable, roles: Roles, outcomes: Outcomes, points: Array, kind: str
) -> None:
    """A column such as n could as well say how often each row occurred."""
    response, size = table.header[roles.response], table.header[roles.outcome["trials"]]
    totals, trials = outcomes.totals, outcomes.trials
    if trials.max() <= 1:
        return
    # A table of frequencies repeats its points, with another outcome each time.
    settings, results = _count_distinct(points), _count_distinct(points, totals)
    tabulated = settings < results == len(points) and np.ptp(trials) > 0
    if kind == "binary":
        in_words = not all(map(is_number, set(table.cells(roles.response))))
        plain = is_called(response, vocabulary.SUMS) or (
            is_called(size, ["trials"]) and not tabulated
        )
        doubtful = totals.max() <= 1 and (in_words or not plain)
    else:
        doubtful = tabulated and not is_called(size, ["trials"])
    if doubtful:
        raise InputError(
            f"{table.source}: is {size!r} how often each row occurred, or the trials that "
            f"{response!r} sums? Say which with --frequency {size!r} or --trials {size!r} "
            "(in Python, frequency= or trials=); if it is a factor, name it with --names"
        )


def _require_trials_of_counts(
    table: DataTable, roles: Roles, outcomes: Outcomes, kind: str, named: bool
) -> None:
    """Counts and measurements put no bound on their trials, so the data cannot bear a name out."""
    response, size = table.header[roles.response], table.header[roles.outcome["trials"]]
    plain = is_called(size, ["trials"]) or named or (size == "n" and not np.ptp(outcomes.trials))
    if outcomes.trials.max() > 1 and (kind == "normal" or not plain):
        verb = "averages" if kind == "normal" else "sums"
        raise InputError(
            f"{table.source}: is {size!r} the number of runs that {response!r} {verb}? If so, say "
            f"--trials {size!r}; if not, name it among the factors (--names), or say "
            f"--ignore {size!r}"
        )


def require_factors(
    table: DataTable, roles: Roles, outcomes: Outcomes, points: Array, kind: str
) -> None:
    """Each guessed factor must be a setting of the runs, and not something computed or counted."""
    sample = np.random.default_rng(0).permutation(len(points))[:_SAMPLE_ROWS]
    evidence = _Evidence(table, roles, outcomes, points, kind, np.sort(sample))
    guessed = [name for name, j in roles.factors.items() if j in roles.guessed]
    # Of two columns that are functions of each other, the later one is likelier to be computed.
    for name in reversed(guessed):
        if (cause := evidence.against(name)) is not None:
            raise is_it_a_factor(table, name, cause)


class _Evidence:
    """The columns, on a sample of the rows, and what speaks against each as a factor."""

    def __init__(
        self,
        table: DataTable,
        roles: Roles,
        outcomes: Outcomes,
        points: Array,
        kind: str,
        sample: Array,
    ) -> None:
        self._kind, self._roles = kind, roles
        self._table = table
        columns = dict(zip([*roles.factors, *roles.categories], points[sample].T, strict=True))
        self._factors = {name: columns[name] for name in roles.factors}
        self._categories = {name: columns[name] for name in roles.categories}
        self._settings = _count_distinct(points[sample])
        self._totals = outcomes.totals[sample]
        exposures = np.exp(outcomes.offsets)
        figures = derived.outcome_figures(
            outcomes.totals, outcomes.trials, exposures, binary=kind == "binary"
        )
        if roles.side_by_side:
            figures.append(_row_sums(table, outcomes.totals))
        self._figures = [figure[sample] for figure in figures]
        self._sizes = {
            "trials": outcomes.trials[sample],
            "frequency": outcomes.repeats[sample],
            "exposure": exposures[sample],
        }

    def against(self, name: str) -> str | None:
        """The end of a sentence on why this column may be no factor; None if nothing is known."""
        alone = len(self._factors) == 1
        if alone and (vocabulary.names_a_quantity(name) or vocabulary.names_a_symbol(name)):
            checks = [self._from_category, self._equal_to_outcome, self._from_sizes]
        else:
            checks = [self._from_name, self._from_outcome, self._from_sizes, self._from_category]
        if not alone:
            checks += [self._from_factors, self._from_the_kind_of_point]
        if not alone or self._categories:
            checks.append(self._from_counting)
        return next(filter(None, (check(name) for check in checks)), None)

    def _from_name(self, name: str) -> str | None:
        coordinate = name_key(name) == "y" and "x" in map(name_key, self._factors)
        if is_called(name, vocabulary.RESULTS) and not coordinate:
            return "is named like a result"
        if is_called(name, vocabulary.MAYBE_TRIALS):
            return "is named like a number of trials (--trials)"
        if self._kind == "count" and is_called(name, vocabulary.MAYBE_EXPOSURES):
            return "is named like an exposure (--exposure)"
        return None

    def _equal_to_outcome(self, name: str) -> str | None:
        """The one column that could be a dose may well rise with the response, but not equal it."""
        if vocabulary.names_a_quantity(name) or len(self._totals) < 4:
            return None
        equal = any(np.allclose(self._factors[name], figure) for figure in self._figures[:3])
        return "can be computed from the response" if equal else None

    def _from_outcome(self, name: str) -> str | None:
        values = self._factors[name]
        # A dose is meant to move the response, so to rise with it is no sign against one.
        meant_to = vocabulary.names_a_quantity(name) or len(self._factors) == 1
        if any(derived.is_affine(values, figure) for figure in self._figures) or (
            not meant_to and any(derived.is_monotone(values, one) for one in self._figures[:3])
        ):
            return "can be computed from the response"
        return None

    def _from_sizes(self, name: str) -> str | None:
        values = self._factors[name]
        if vocabulary.names_a_quantity(name):
            return None
        for role, sizes in self._sizes.items():
            if derived.is_transform(values, sizes, len(np.unique(sizes))):
                return f"can be computed from the {role}"
        return None

    def _from_category(self, name: str) -> str | None:
        for other, levels in self._categories.items():
            if derived.is_constant_within(self._factors[name], levels):
                return f"has one value for each level of {other!r}"
        return None

    def _from_factors(self, name: str) -> str | None:
        values = self._factors[name]
        others = [other for other in self._factors if other != name]
        for other in others[:_COMPARED_FACTORS]:
            if derived.is_transform(values, self._factors[other], self._settings):
                return (
                    f"can be computed from {other!r}, so the two are singular or nearly so until "
                    "you add runs that part them"
                )
        if len(others) > _COMBINED_FACTORS or self._settings <= len(others) + 1:
            return None
        for *pair, combined in derived.combinations({one: self._factors[one] for one in others}):
            if derived.is_affine(values, combined) and not self._in_a_fraction(name, pair):
                return f"can be computed from {pair[0]!r} and {pair[1]!r}"
        return None

    def _in_a_fraction(self, name: str, pair: Sequence[str]) -> bool:
        """In a two-level fractional factorial, one factor is rightly the product of others."""
        two_levels = all(len(np.unique(self._factors[one])) == 2 for one in (name, *pair))
        return two_levels and not all(name_key(one) in name_key(name) for one in pair)

    def _from_the_kind_of_point(self, name: str) -> str | None:
        others = np.column_stack(
            [values for other, values in self._factors.items() if other != name]
        )
        if not vocabulary.names_a_factor(name) and is_a_kind_of_point(self._factors[name], others):
            return "only tells how far each run is from the centre, as a type of point does"
        return None

    def _from_counting(self, name: str) -> str | None:
        counts = len(self._factors) > 1 and derived.is_numbering(self._factors[name])
        if counts and not vocabulary.names_a_factor(name):
            return "counts 1, 2, 3, as a numbering of the runs does"
        return why_only_a_numbering(self._table, self._roles.factors[name])
