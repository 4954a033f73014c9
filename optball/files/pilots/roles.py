"""Which column plays which role: as the user said, or else as its name proposes.

Only the header is looked at here. `doubts` then holds every guess against the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..._support.errors import InputError
from ...regions.factors import as_names
from .. import vocabulary
from ..names import is_called
from ..roles.stated import Stated
from ..tables import DataTable, listed
from .wide import replicate_columns

OUTCOME_ROLES = ("response", "trials", "failures", "frequency", "exposure", "offset")


@dataclass
class Roles:
    """Where each role stands in the table.

    Attributes:
        outcome: The column of the response, and of each other of the `OUTCOME_ROLES` that there is.
        factors: The numeric factors' columns, by name.
        categories: The same for the categories.
        numberings: The columns that are left out because their names say that they number the runs.
        side_by_side: In a wide table, all the replicates' columns of a role.
        guessed: The columns whose role the user did not state.
        ignored: Those that the user said play no part.
        blocks: The column with each run's block, if the blocks are to be fitted.
    """

    outcome: dict[str, int] = field(default_factory=dict)
    factors: dict[str, int] = field(default_factory=dict)
    categories: dict[str, int] = field(default_factory=dict)
    numberings: list[int] = field(default_factory=list)
    side_by_side: dict[str, list[int]] = field(default_factory=dict)
    guessed: set[int] = field(default_factory=set)
    ignored: set[int] = field(default_factory=set)
    blocks: int | None = None

    @property
    def response(self) -> int:
        return self.outcome["response"]

    def was_guessed(self, role: str) -> bool:
        return self.outcome.get(role) in self.guessed


def assign_roles(table: DataTable, stated: Stated, kind: str) -> Roles:
    """`kind` is that of the model's response: `Model.response`."""
    if not table.named:
        raise InputError(f"{table.source} needs a header that names the factors and the response")
    _require_suitable(stated, kind)
    return _Assignment(table, stated, kind).run()


def _require_suitable(stated: Stated, kind: str) -> None:
    if kind != "count" and (stated.exposure or stated.offset):
        raise InputError("an exposure or an offset goes with a model for counts, such as poisson")
    for_binary = {
        "a column of failures": stated.failures,
        "an event": stated.event,
        "a unit of the response": stated.response_unit,
    }
    for what, value in for_binary.items():
        if kind != "binary" and value is not None:
            raise InputError(f"{what} goes with a binary model, such as logit")


class _Assignment:
    def __init__(self, table: DataTable, stated: Stated, kind: str) -> None:
        self._table, self._stated, self._kind = table, stated, kind
        self._roles = Roles()

    def run(self) -> Roles:
        table, roles = self._table, self._roles
        roles.ignored = {table.require(name) for name in self._stated.ignore}
        self._take_what_is_stated()
        said = set(table.used)
        self._guess_outcome()
        if self._stated.names is None:
            self._guess_factors()
        roles.guessed = table.used - said
        table.used -= roles.ignored
        return roles

    def _take_what_is_stated(self) -> None:
        table, stated, roles = self._table, self._stated, self._roles
        if isinstance(stated.blocks, str):
            roles.blocks = table.require(stated.blocks)
        elif (
            stated.blocks
            and (found := table.find(vocabulary.BLOCKS, "the blocks (--blocks)")) is not None
        ):
            roles.blocks = found
        elif stated.blocks:
            raise InputError(f"{table.source}: which column holds each run's block? Say --blocks")
        roles.categories = {name: table.require(name) for name in stated.categories}
        factors = stated.names
        if factors is None:
            factors = list(dict.fromkeys([*stated.among_factors, *stated.log]))
        roles.factors = {name: table.require(name) for name in factors}
        for role in OUTCOME_ROLES:
            if (given := getattr(stated, role)) is not None:
                self._take(role, self._columns_for(role, given))

    def _columns_for(self, role: str, given: str | Sequence[str] | int) -> list[int]:
        table = self._table
        if role == "trials" and str(given).isdecimal() and not table.has(str(given)):
            return [table.add_column(f"{given} in every row", str(given))]
        if isinstance(given, str) and "," in given and given not in table.header:
            given = given.split(",")
        names = as_names(given, f"the {role}")
        if not names:
            raise InputError(f"the {role} needs a column's name")
        return [table.require(name) for name in names]

    def _take(self, role: str, columns: list[int]) -> None:
        self._roles.outcome[role] = columns[0]
        self._table.used.update(columns)
        if len(columns) > 1:
            self._roles.side_by_side[role] = columns

    def _seek(self, role: str, spellings: Sequence[str]) -> None:
        """Give a role that is still open to the one column with any of these names."""
        if role not in self._roles.outcome:
            column = self._table.find(spellings, f"the {role} (--{role}, or {role}=)")
            if column is not None:
                self._take(role, [column])

    def _guess_outcome(self) -> None:
        outcome = self._roles.outcome
        self._seek("response", vocabulary.RESPONSES)
        self._seek("trials", vocabulary.TRIALS)
        self._seek("frequency", vocabulary.FREQUENCIES)
        if self._kind == "count" and self._stated.offset is None:
            self._seek("exposure", ["exposure"])
        if self._kind == "count" and self._stated.exposure is None:
            self._seek("offset", ["offset"])
        if "response" not in outcome:
            self._guess_response()
        self._seek("frequency", vocabulary.COUNTS)
        if self._kind == "binary" and not self._roles.side_by_side:
            self._seek("failures", vocabulary.opposites_of(self._name(outcome["response"])))

    def _guess_response(self) -> None:
        """Where no column has one of the plainest names for it."""
        spare = self._spare()
        counts, events = self._called(vocabulary.COUNTS), self._called(vocabulary.EVENTS)
        factors_known = self._stated.names is not None
        tabulated = self._kind == "binary" and "trials" not in self._roles.outcome
        if replicates := replicate_columns(self._table, spare):
            self._take("response", replicates)
        elif tabulated and factors_known and len(spare) == 2 and len(counts) == 1:
            # Beside a column "count", the one other column is the outcome that it tabulates.
            self._take("response", [j for j in spare if j not in counts])
        elif len(counts) == 1:
            self._take("response", counts)
        elif len(events) == 1 and not self._called(vocabulary.opposites_of(self._name(events[0]))):
            self._take("response", events)
        elif factors_known and len(spare) == 1:
            self._take("response", spare)
        else:
            left = listed([self._name(j) for j in spare]) or "no column that is left"
            raise InputError(
                f"{self._table.source}: which of {left} is the response? Name it, or its "
                "replicates as in A,B,C (--response, or response=)"
            )

    def _guess_factors(self) -> None:
        """Every column that has no other role, in the table's order."""
        table, roles = self._table, self._roles
        roles.numberings = [
            j
            for j, name in enumerate(table.header)
            if j not in table.used and vocabulary.names_a_numbering(name)
        ]
        names = {j: name for name, j in roles.factors.items()}
        names |= {j: self._name(j) for j in self._spare()}
        if len(set(names.values())) < len(names):
            raise InputError(f"{table.source} has two columns of one name; rename one of them")
        roles.factors = {names[j]: j for j in sorted(names)}
        table.used.update(names)

    def _spare(self) -> list[int]:
        """The columns with no role so far, but for those that number or describe the runs."""
        return self._table.spare()

    def _called(self, spellings: Sequence[str]) -> list[int]:
        return [j for j in self._spare() if is_called(self._name(j), spellings)]

    def _name(self, column: int) -> str:
        return self._table.header[column]
