"""The usual names of columns, and the usual words for outcomes.

A name only proposes a role. A word that is missing here costs the user a question, and never gives
a wrong fit, because `doubts` looks at the data whatever the names are.
"""

import re

from ..regions.factors import name_key
from .names import is_called, unit_of

RESPONSES = (
    "response", "responses", "y", "outcome", "result", "success", "successes", "events", "pass",
    "passed", "passes", "proportion", "percent",
)  # fmt: skip
# The response, if no column has one of the names above.
EVENTS = (
    "dead", "died", "deaths", "killed", "affected", "responded", "responders", "germinated",
    "infected", "cases", "defects", "defective", "mortality",
)  # fmt: skip
COUNTS = ("count", "counts")  # the response, unless another column is: then its frequency
TRIALS = ("trials", "n", "total", "size", "tested")
FAILURES = ("failures", "failure", "fails", "fail", "failed")
FREQUENCIES = ("freq", "frequency", "frequencies")
MAYBE_FREQUENCIES = ("weights", "wt", "reps")
MAYBE_TRIALS = ("exposed", "treated", "sown", "subjects", "animals", "insects", "sample size")
MAYBE_EXPOSURES = ("person-years", "pyears", "time at risk", "at risk", "population", "effort")

SUMS = ("successes", "events", "responses")  # a response so named is not one run's outcome
SHARES = ("proportion", "fraction")
RATES = ("mortality", "survival", "germination", "rate", "incidence")  # as counts or as shares

# Outcomes that come in pairs. Once one is the response, the other holds the failures.
OPPOSITES = (
    (("success", "successes", "pass", "passed", "passes"), FAILURES),
    (("dead", "died", "deaths", "killed"), ("alive", "live", "survived", "survive", "survivors")),
    (("yes",), ("no",)),
    (("good",), ("bad",)),
    (("positive",), ("negative",)),
)

# What is measured in a run or computed after it, and so is no setting of the run.
RESULTS = (
    *RESPONSES, *EVENTS, *COUNTS, *FAILURES, *OPPOSITES[1][1], "survival", "germination", "fitted",
    "predicted", "residual", "residuals", "mean", "average", "sum", "sd", "se", "sem", "variance",
    "logit", "probit",
)  # fmt: skip

# The words of a binary outcome: those for the event, and those for its absence.
OUTCOME_WORDS = (
    (
        ("yes", "y", "true", "t", "success", "pass", "passed", "ja", "j", "wahr", "oui", "vrai",
         "si", "sí", "sì", "sim", "да"),
        ("no", "n", "false", "f", "failure", "fail", "failed", "nein", "nee", "nej", "falsch",
         "non", "faux", "não", "нет"),
    ),
    (("+", "pos", "positive"), ("-", "−", "–", "neg", "negative")),
    (("ok", "good"), ("nok", "ng", "not ok", "bad")),
    (("dead", "died", "killed"), ("alive", "live", "survived")),
)  # fmt: skip
CONTROLS = ("control", "ctrl", "untreated")  # in the place of a dose of 0

OUR_OWN = ("run", "expected response")  # A run sheet adds these, and they are nobody's input.
BLOCKS = ("block", "blocks", "whole plot", "wholeplot", "plot")
# Columns of text or dates that describe the runs.
REMARKS = ("pattern", "note", "notes", "comment", "comments", "date", "remark", "remarks")
# Columns that number the runs or their repeats.
NUMBERINGS = (
    "run", "point", "id", "index", "no", "nr", "row", "order", "run order", "std order", "std",
    "block", "blocks", "unnamed: 0", "rep", "replicate", "replication", "repeat", "obs",
    "observation", "sample", "subject", "serial", "#",
)  # fmt: skip
_NUMBERING_END = re.compile(r".*[ _.](id|no|nr|#)\.?")

# What experimenters set. Such a column is a factor even if it holds 1, 2, 3.
QUANTITIES = (
    "dose", "conc", "concentration", "temp", "temperature", "time", "pressure", "speed", "load",
    "ph", "voltage", "current", "age", "distance", "length", "height", "depth", "humidity",
    "intensity", "stimulus", "stress", "force", "dwell", "duration", "price",
)  # fmt: skip
_SYMBOL = re.compile(r"[a-hu-z]|(x|factor) ?\d+")

_REPLICATE = re.compile(r"(\D+?)[ _.#-]*\d+")
_REPLICATE_STEMS = ("rep", "replicate", "r", "trial", "run", "plate", "dish", "tank")


def names_a_numbering(name: str) -> bool:
    return is_called(name, NUMBERINGS) or bool(_NUMBERING_END.fullmatch(name_key(name)))


def is_bookkeeping(name: str) -> bool:
    """Whether a column of this name numbers or describes the runs, and so is no factor."""
    return names_a_numbering(name) or is_called(name, (*REMARKS, *OUR_OWN))


def names_a_factor(name: str) -> bool:
    """Whether the name is a usual quantity's, or is a symbol, or has a unit."""
    return names_a_quantity(name) or names_a_symbol(name) or bool(unit_of(name))


def names_a_quantity(name: str) -> bool:
    """As "dose", "Temp (°C)" and "dwell_s" do."""
    first_word = re.split(r"[\W_]+", name_key(name))[0]
    return first_word in QUANTITIES


def names_a_symbol(name: str) -> bool:
    """As A, B, x and x1 do. The letters i to t are left out, as they are used for counting."""
    return bool(_SYMBOL.fullmatch(name_key(name)))


def names_a_percentage(name: str) -> bool:
    return any(word in name_key(name) for word in ("%", "percent", "pct"))


def replicate_stem(name: str) -> str | None:
    """What stands before the number, in a name such as "rep2" or "dead_2"."""
    found = _REPLICATE.fullmatch(name_key(name))
    stems = (*_REPLICATE_STEMS, *RESPONSES, *EVENTS, *COUNTS)
    return found[1] if found and found[1] in stems else None


def opposites_of(response: str) -> tuple[str, ...]:
    """The names of the column that would hold the failures."""
    for one, other in OPPOSITES:
        if is_called(response, other):
            return one
        if is_called(response, one):
            return (*other, *FAILURES)
    return FAILURES
