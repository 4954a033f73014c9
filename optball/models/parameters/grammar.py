"""The grammar of terms, as R, patsy and formulaic spell them. Text is parsed, never evaluated.

From the loosest binding to the tightest:

    sum       a + b, a - b   both; a without b; and 0 + a or a - 1 has no intercept
    crossing  a * b, a / b   a + b + a:b; a + a:b
    product   a:b
    power     x^2, x**2      the square of a factor; but (a + b)^2 is (a + b) * (a + b)
    atom      x, `x`, Q("x"), log(x), log10(x), I(x^2), {x*y}, poly(x, 2, raw=TRUE), C(sex),
              sex[T.m], and "." for the sum of all factors

A term is a sorted tuple of the atoms of `Factors`. Here the number −1 − j may stand in it too, for
all the levels of category j; `formulas` then decides which of them get a column.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..._support import limits
from ..._support.errors import InputError
from ...regions.factors import Factors, level_of

Term = tuple[int, ...]

INTERCEPT = ("1", "intercept", "(intercept)", "const")
NO_INTERCEPT = "0"
QUOTED = r"""`([^`]+)`|Q\(\s*'([^']+)'\s*\)|Q\(\s*"([^"]+)"\s*\)"""
_LOGARITHM = r"(?:np\.|numpy\.|math\.)?(log10|log2|log|ln)\("
_TIMES = r"\*(?!\*)"
_MOST_BRACKETS = 200


class Summand(NamedTuple):
    terms: list[Term]
    removed: bool  # whether a minus sign stands before it


class FormulaReader:
    """Recursive descent, with a method for each line of the grammar.

    Attributes:
        logarithms: For each factor that was read inside one: "log", "log10" or "log2".
        bare: How often each numeric factor was read outside a logarithm.
    """

    def __init__(self, factors: Factors, text: Any) -> None:
        if not isinstance(text, str):
            raise InputError(f"a term must be text, not {text!r:.40}")
        limits.at_most(text.count("(") + text.count("{"), _MOST_BRACKETS, "brackets in the terms")
        self._factors, self._written = factors, text
        self._text, self._at = " ".join(text.split()), 0
        if "~" in text and not any("~" in name for name in factors.columns):
            self._at = self._text.index("~") + 1  # the response is no part of a design
        self.logarithms: dict[str, str] = {}
        self.bare: Counter[str] = Counter()
        self._readings: Counter[int] = Counter()  # of each atom
        self._polynomials: Counter[int] = Counter()  # those of them that were inside poly()

    def summands(self) -> list[Summand]:
        """Return the whole text."""
        if self._text.lower() in INTERCEPT and self._text not in self._factors.columns:
            return [Summand([()], False)]
        summands = self._sum()
        if not self._take("$"):
            raise self.error(f"{self._text[self._at :].strip()!r:.30} is not understood")
        return summands

    def error(self, why: str) -> InputError:
        return InputError(f"unknown term {self._written!r:.80}: {why}")

    def _sum(self) -> list[Summand]:
        summands = [self._summand(removed=bool(self._take(r"-(?=\s*1\b)")))]
        while sign := self._take("[-+]"):
            is_negated = sign[0] == "+" and bool(self._take(r"-(?=\s*1\b)"))
            summands.append(self._summand(removed=sign[0] == "-" or is_negated))
        return summands

    def _summand(self, *, removed: bool) -> Summand:
        if NO_INTERCEPT not in self._factors.columns and self._take(r"0(?=\s*([-+)]|$))"):
            return Summand([()], not removed)  # To add 0 is to remove 1.
        return Summand(self._crossing(), removed)

    def _crossing(self) -> list[Term]:
        terms = self._product()
        while sign := self._take(f"{_TIMES}|/"):
            other = self._product()
            terms = self._nested(terms, other) if sign[0] == "/" else self._crossed(terms, other)
        return terms

    def _product(self) -> list[Term]:
        terms = self._power()
        while self._take(":|%in%"):
            other = self._power()
            if len(terms) == len(other) == 1 and set(terms[0]) & set(other[0]):
                raise self.error("it has a factor twice; write a square as x^2")
            terms = self._joined(terms, other)
        return terms

    def _power(self, *, arithmetic: bool = False) -> list[Term]:
        bracketed = self._text[self._at :].lstrip().startswith("(") and not arithmetic
        terms = self._atom()
        power = self._exponent()
        if len(terms) == 1 and not (bracketed and order_of(terms[0]) > 1):
            return [self._checked(terms[0] * power)]
        if power > 1 and any(map(self._also_outside_poly, itertools.chain(*terms))):
            raise self.error("it crosses poly() with its own factor; write the powers out")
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
            raise self.error(f"a power must be a whole number from 1 to {limits.DEGREE}")
        return int(found[0])

    def _atom(self) -> list[Term]:
        if (name := self._factor()) is not None:
            self.bare[name] += 1
            return [(self._atom_of(name),)]
        if self._take(r"\.(?!\w)"):
            return [(self._whole(name),) for name in self._factors.columns]
        if self._take(r"1(?![\w.])"):
            return [()]
        if self._take(r"\{"):
            terms = [self._monomial()]
            self._close("}")
            return terms
        if self._take(r"(C|factor|as\.factor)\("):
            return [(self._category(),)]
        terms = self._inside_brackets()
        self._close()
        return terms

    def _inside_brackets(self) -> list[Term]:
        if self._take(r"\("):
            summands = self._sum()
            if any(one.removed and () in one.terms for one in summands):
                raise self.error("leave the intercept out of the whole formula, not of a bracket")
            return added_up(summands)
        if self._take(r"I\("):
            return [self._monomial()]
        if function := self._take(_LOGARITHM):
            return [(self._logged(function[1]),)]
        if self._take(r"(np|numpy)\.(power|square)\("):
            base = self._monomial()
            return [self._checked(base * (self._whole_number() if self._take(",") else 2))]
        if self._take(r"poly\("):
            return self._raw_polynomial()
        raise self._unknown()

    def _monomial(self) -> Term:
        """Read the inside of I(), where * multiplies."""
        term: Term = ()
        while True:
            terms = self._power(arithmetic=True)
            if len(terms) != 1:
                raise self.error("I() may hold only products and powers of factors")
            term = self._checked(term + terms[0])
            if not self._take(_TIMES):
                return term

    def _raw_polynomial(self) -> list[Term]:
        base = self._monomial()
        degree = self._whole_number() if self._take(r",\s*(degree\s*=)?") else 1
        if not self._take(r",\s*raw\s*=\s*(TRUE|True|T)"):
            raise self.error("poly() depends on the data, unless it has raw=TRUE")
        self._polynomials.update(set(base))
        return [self._checked(base * power) for power in range(1, degree + 1)]

    def _logged(self, function: str) -> int:
        name = self._known(self._factor(), self._factors.names, "log() needs a numeric factor")
        if function == "log" and (base := self._take(r",\s*(?:base\s*=\s*)?(10|2)\b")):
            function += base[1]
        function = "log" if function == "ln" else function
        if self.logarithms.setdefault(name, function) != function:
            raise self.error(f"it has logarithms of {name} to two bases")
        return self._atom_of(name)

    def _category(self) -> int:
        name = self._known(self._factor(), self._factors.categories, "C() needs a category")
        # In the name of one column, as in C(g, Treatment("b"))[T.a], the level says it all.
        self._take(r",\s*(?:contr\.t|T)reatment\b.*?(?=\)\[T\.)")
        self._close()
        return self._atom_of(name)

    def _factor(self) -> str | None:
        """Return the name that stands here; the longest, as names may hold any sign."""
        if found := self._take(QUOTED):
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

    def _whole(self, name: str) -> int:
        """Return a numeric factor's atom, or the number that stands for all of a category."""
        if name in self._factors.names:
            return 1 + self._factors.names.index(name)
        return -1 - list(self._factors.categories).index(name)

    def _atom_of(self, name: str) -> int:
        """Return the number of a factor, or the atom of the one level that follows its name."""
        atom = self._whole(name)
        self._readings[atom] += 1
        if atom > 0:
            return atom
        labels = self._factors.categories[name]
        spelled = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
        found = self._take(rf"\[(?:T\.)?({spelled}|[^\]]*)\]") or self._take(f"({spelled})")
        if not found:
            return atom
        return self._factors.level_atoms[-1 - atom][level_of(found[1], name, labels)]

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        return sorted(distinct(left + right + self._joined(left, right)), key=order_of)

    def _nested(self, outer: list[Term], inner: list[Term]) -> list[Term]:
        """Return the terms of a nesting. As in R, (a + b)/c is a + b + a:b:c."""
        together: Term = ()
        for term in outer:
            together = _merged(together, term)
        return distinct(outer + self._joined([together], inner))

    def _joined(self, left: list[Term], right: list[Term]) -> list[Term]:
        pairs = itertools.product(left, right)
        return distinct(
            self._checked(_merged(a, b)) for a, b in pairs if not self._of_one_polynomial(a, b)
        )

    def _of_one_polynomial(self, a: Term, b: Term) -> bool:
        """Whether both are columns of one poly(), which R never multiplies by each other."""
        return any(
            0 < a.count(atom) != b.count(atom) > 0 and not self._also_outside_poly(atom)
            for atom in self._polynomials
        )

    def _also_outside_poly(self, atom: int) -> bool:
        return self._readings[atom] > self._polynomials[atom] > 0

    def _checked(self, term: Term) -> Term:
        limits.at_most(len(term), limits.DEGREE, "factors in one term")
        for j, atoms in enumerate(self._factors.level_atoms):
            if sum(atom in atoms or atom == -1 - j for atom in term) > 1:
                raise self.error("it has a category twice")
        return tuple(sorted(term))

    def _take(self, pattern: str) -> re.Match[str] | None:
        start = self._at + self._text.startswith(" ", self._at)
        if found := re.compile(pattern).match(self._text, start):
            self._at = found.end()
        return found

    def _close(self, bracket: str = ")") -> None:
        if not self._take(re.escape(bracket)):
            raise self.error("a bracket holds more than factors, or is not closed")

    def _known(self, name: str | None, names: Iterable[str], why: str) -> str:
        if name is None:
            raise self._unknown()
        if name not in names:
            raise self.error(why)
        return name

    def _unknown(self) -> InputError:
        known = ", ".join(self._factors.columns[:30])
        return self.error(f"the factors are {known}; or give linear, interactions or quadratic")


def added_up(summands: Iterable[Summand]) -> list[Term]:
    """Return the terms that are left when each summand, in its turn, is added or removed."""
    terms: list[Term] = []
    for summand in summands:
        if summand.removed:
            terms = [term for term in terms if term not in summand.terms]
        else:
            terms = distinct(terms + summand.terms)
    return terms


def order_of(term: Term) -> int:
    """Return the number of different factors in a term."""
    return len(set(term))


def distinct(terms: Iterable[Term]) -> list[Term]:
    """Return each term once, where it first stands."""
    found = list(dict.fromkeys(terms))
    limits.at_most(len(found) - (() in found), limits.PARAMETERS - 1, "terms")
    return found


def _merged(a: Term, b: Term) -> Term:
    """Return the product, in which a power that both terms have counts once: a:a is a."""
    return a + tuple(atom for atom in b if a.count(atom) != b.count(atom))
