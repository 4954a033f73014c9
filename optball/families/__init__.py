"""The families of responses, and the names that they answer to."""

from .._support.inputs import choice
from .base import Family
from .counts import Binomial, Counts, SeveralOutcomes
from .gamma import Gamma
from .normal import Normal

NORMAL, BINOMIAL, POISSON, MULTINOMIAL = Normal(), Binomial(), Counts(), SeveralOutcomes()
# To give a new family a name, list it here.
NAMED = {family.name: family for family in (NORMAL, BINOMIAL, POISSON, MULTINOMIAL, Gamma())}


def as_family(family: str | Family) -> Family:
    """Return the family that a user's word stands for, or the object itself."""
    if isinstance(family, Family):
        return family
    by_word = {word: one for one in NAMED.values() for word in one.words}
    return by_word[choice(family, list(by_word), "response")]
