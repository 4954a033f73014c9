"""Reading terms as R and patsy spell them. The text is parsed, and never evaluated.

The grammar, from the loosest binding to the tightest:

    sum       a + b          both
    crossing  a * b          a + b + a:b
    product   a:b
    power     x^2, x**2      the square of a factor; but (a + b)^2 is (a + b) * (a + b)
    atom      x, `x`, Q("x"), log(x), I(x^2), I(x*y), poly(x, 2, raw=TRUE), C(sex), sex[T.m]

Until the end, the number −1 − j in a term stands for all the levels of category j.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from .._support import limits
from .._support.errors import InputError
from .factors import Factors, level_of

Term = tuple[int, ...]

_INTERCEPT = ("1", "intercept", "(intercept)", "const")
_QUOTED = r"""`([^`]+)`|Q\(\s*'([^']+)'\s*\)|Q\(\s*"([^"]+)"\s*\)"""
_MOST_BRACKETS = 200


def read_terms(factors: Factors, terms: Any) -> list[Term]:
    """The terms after the intercept: a list's in its own order, a formula's by degree as in R."""
    formula = isinstance(terms, str)
    items = [terms] if formula or not isinstance(terms, Iterable) else list(terms)
    found: list[Term] = []
    spelled_out: set[Term] = set()
    for item in items:
        for part in _Reader(factors, item).parts():
            if len(part) == 1 and part[0] in spelled_out:
                raise InputError(f"the term {_name(factors, part[0])} is given twice")
            spelled_out.update(part if len(part) == 1 else ())
            found += part
    found = _distinct(term for term in found if term)
    if formula:
        found.sort(key=_order)
    expanded = [one for term in found for one in _with_levels(factors, term, found)]
    if repeated := [term for term, count in Counter(expanded).items() if count > 1]:
        raise InputError(f"the term {_name(factors, repeated[0])} is given twice")
    if not expanded:
        raise InputError("the terms need at least one beside the intercept")
    return _distinct(expanded)


def read_term(factors: Factors, spelling: Any) -> Term:
    """One column of the model. A category of two levels stands for its second."""
    terms = [term for part in _Reader(factors, spelling).parts() for term in part]
    if len(terms) != 1 or len(terms := _with_levels(factors, terms[0], None)) != 1:
        raise InputError(f"{spelling!r} stands for several terms; name one of them")
    return terms[0]


def _name(factors: Factors, term: Term) -> str:
    names = [*factors.atom_names, *reversed(list(factors.categories))]
    return ":".join(names[atom] for atom in term or (0,))


def _order(term: Term) -> int:
    return len(set(term))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found = list(dict.fromkeys(terms))
    limits.at_most(len(found), limits.PARAMETERS - 1, "terms")
    return found


def _with_levels(factors: Factors, term: Term, model: list[Term] | None) -> list[Term]:
    """R's rule: a category loses its first level if the term without it is in the model too."""
    choices = []
    for atom in term:
        if atom >= 0:
            choices.append(range(atom, atom + 1))
            continue
        margin = tuple(other for other in term if other != atom)
        covered = model is None or not margin or margin in model
        choices.append(factors.level_atoms[-1 - atom][covered:])
    return [tuple(sorted(atoms)) for atoms in itertools.product(*choices)]


class _Reader:
    """Recursive descent, with a method for each line of the grammar."""

    def __init__(self, factors: Factors, text: Any) -> None:
        if not isinstance(text, str):
            raise InputError(f"a term must be text, not {text!r:.40}")
        limits.at_most(text.count("("), _MOST_BRACKETS, "brackets in the terms")
        self._factors, self._written = factors, text
        self._text, self._at = " ".join(text.split()), 0
        if "~" in text and not any("~" in name for name in factors.columns):
            self._at = self._text.index("~") + 1  # the response is no part of a design

    def parts(self) -> list[list[Term]]:
        """The terms of each summand."""
        if self._text.lower() in _INTERCEPT and self._text not in self._factors.columns:
            return [[()]]
        parts = [self._crossing()]
        while self._take(r"\+"):
            parts.append(self._crossing())
        if self._take(r"-\s*1\b"):
            raise self._error("the intercept cannot be left out")
        if not self._take("$"):
            raise self._error(f"{self._text[self._at :].strip()!r:.30} is not understood")
        return parts

    def _crossing(self) -> list[Term]:
        terms = self._product()
        while self._take(r"\*(?!\*)"):
            terms = self._crossed(terms, self._product())
        return terms

    def _product(self) -> list[Term]:
        terms = self._power()
        while self._take(":"):
            other = self._power()
            if len(terms) == len(other) == 1 and set(terms[0]) & set(other[0]):
                raise self._error("it has a factor twice; write a square as x^2")
            terms = self._joined(terms, other)
        return terms

    def _power(self) -> list[Term]:
        terms = self._atom()
        power = self._exponent()
        if len(terms) == 1:
            return [self._checked(terms[0] * power)]
        crossed = terms
        for _ in range(power - 1):
            crossed = self._crossed(crossed, terms)
        return crossed

    def _exponent(self) -> int:
        if found := self._take("[²³]"):
            return int("23"["²³".index(found[0])])
        return self._whole_number() if self._take(r"\^|\*\*") else 1

    def _whole_number(self) -> int:
        found = self._take(r"\d{1,4}(?![\d.])")
        if not found or not 1 <= int(found[0]) <= limits.DEGREE:
            raise self._error(f"a power must be a whole number from 1 to {limits.DEGREE}")
        return int(found[0])

    def _atom(self) -> list[Term]:
        if (name := self._factor()) is not None:
            return [(self._atom_of(name),)]
        if self._take(r"1(?![\w.])"):
            return [()]
        if self._take(r"0(?![\w.])|-\s*1\b"):
            raise self._error("the intercept cannot be left out")
        if self._take(r"\("):
            terms = self._crossing()
            while self._take(r"\+"):
                terms = _distinct(terms + self._crossing())
        elif self._take(r"I\("):
            terms = [self._monomial()]
        elif self._take(r"(np\.|numpy\.|math\.)?(log|ln)\("):
            terms = [(self._logged(),)]
        elif self._take(r"(np|numpy)\.(power|square)\("):
            base = self._monomial()
            terms = [self._checked(base * (self._whole_number() if self._take(",") else 2))]
        elif self._take(r"poly\("):
            terms = self._raw_polynomial()
        elif self._take(r"(C|factor|as\.factor)\("):
            name = self._known(self._factor(), self._factors.categories, "C() needs a category")
            self._close()
            return [(self._atom_of(name),)]
        else:
            raise self._unknown()
        self._close()
        return terms

    def _monomial(self) -> Term:
        """Inside I(), * multiplies."""
        term: Term = ()
        while True:
            terms = self._power()
            if len(terms) != 1:
                raise self._error("I() may hold only products and powers of factors")
            term = self._checked(term + terms[0])
            if not self._take(r"\*(?!\*)"):
                return term

    def _raw_polynomial(self) -> list[Term]:
        base = self._monomial()
        degree = self._whole_number() if self._take(r",\s*(degree\s*=)?") else 1
        if not self._take(r",\s*raw\s*=\s*(TRUE|True|T)"):
            raise self._error("poly() depends on the data, unless it has raw=TRUE")
        return [self._checked(base * power) for power in range(1, degree + 1)]

    def _logged(self) -> int:
        why = "log() needs a factor that is listed in log (--log)"
        return self._atom_of(self._known(self._factor(), self._factors.log, why))

    def _factor(self) -> str | None:
        """The name that stands here; the longest, as names may hold any sign."""
        if found := self._take(_QUOTED):
            name = " ".join(next(filter(None, found.groups())).split())
            return self._known(name, self._factors.columns, f"{name} is no factor")
        for name in sorted(self._factors.columns, key=len, reverse=True):
            if name[0] in self._text and self._take(re.escape(name) + r"(?![^\W²³]|[.(])"):
                return name
        # R joins a category's name to its level, as in sexm.
        for name, labels in self._factors.categories.items():
            if any(self._take(rf"{re.escape(name)}(?={re.escape(one)}\b)") for one in labels):
                return name
        return None

    def _atom_of(self, name: str) -> int:
        if name in self._factors.names:
            return 1 + self._factors.names.index(name)
        j, labels = list(self._factors.categories).index(name), self._factors.categories[name]
        spelled = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
        found = self._take(rf"\[(?:T\.)?({spelled}|[^\]]*)\]") or self._take(f"({spelled})")
        return self._factors.level_atoms[j][level_of(found[1], name, labels)] if found else -1 - j

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        return sorted(_distinct(left + right + self._joined(left, right)), key=_order)

    def _joined(self, left: list[Term], right: list[Term]) -> list[Term]:
        """As in R, a:a is a."""
        pairs = itertools.product(left, right)
        return _distinct(self._checked(a if a == b else _merged(a, b)) for a, b in pairs)

    def _checked(self, term: Term) -> Term:
        limits.at_most(len(term), limits.DEGREE, "factors in one term")
        for j, atoms in enumerate(self._factors.level_atoms):
            if sum(atom in atoms or atom == -1 - j for atom in term) > 1:
                raise self._error("it has a category twice")
        return tuple(sorted(term))

    def _take(self, pattern: str) -> re.Match[str] | None:
        start = self._at + self._text.startswith(" ", self._at)
        if found := re.compile(pattern).match(self._text, start):
            self._at = found.end()
        return found

    def _close(self) -> None:
        if not self._take(r"\)"):
            raise self._error("a bracket holds more than factors, or is not closed")

    def _known(self, name: str | None, names: Iterable[str], why: str) -> str:
        if name is None:
            raise self._unknown()
        if name not in names:
            raise self._error(why)
        return name

    def _unknown(self) -> InputError:
        known = ", ".join(self._factors.columns[:30])
        return self._error(f"the factors are {known}; or give linear, interactions or quadratic")

    def _error(self, why: str) -> InputError:
        return InputError(f"unknown term {self._written!r:.80}: {why}")


def _merged(a: Term, b: Term) -> Term:
    """The product, in which a part that both have, to the same power, counts once."""
    return a + tuple(atom for atom in b if a.count(atom) != b.count(atom))
