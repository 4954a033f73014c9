"""From a formula, or a list of terms, to the columns of the model."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..._support.errors import InputError
from ...regions.factors import Factors
from .grammar import FormulaReader, Summand, Term, added_up, distinct, order_of

_NAME = re.compile(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*+)(?!\()")  # but not that of a function


def read_terms(factors: Factors, terms: Any) -> tuple[Factors, list[Term]]:
    """Return the factors, with the logarithms that the terms take, and the terms.

    The intercept comes first, unless it is left out. A list keeps its own order. A formula is
    sorted as in R, by the number of factors in a term.
    """
    formula = isinstance(terms, str)
    items = [terms] if formula or not isinstance(terms, Iterable) else list(terms)
    readers = [FormulaReader(factors, item) for item in items]
    summands = [summand for reader in readers for summand in reader.summands()]
    factors = _with_logarithms(factors, readers)
    _require_once(factors, _spelled_out(summands))
    model = [term for term in added_up(summands) if term]
    if formula:
        model.sort(key=order_of)
    if () in added_up([Summand([()], False), *summands]):
        model.insert(0, ())
    columns = [column for term in model for column in _with_levels(factors, term, model)]
    _require_once(factors, columns)
    if not any(columns):
        raise InputError("the terms need at least one beside the intercept")
    return factors, distinct(columns)


def read_columns(factors: Factors, spelling: Any) -> list[Term]:
    """Return the columns that a name stands for; for a category, its levels after the first."""
    reader = FormulaReader(factors, spelling)
    terms = added_up(reader.summands())
    for name, function in reader.logarithms.items():
        if factors.logarithms.get(name) != function:
            enters = factors.atom_names[1 + factors.names.index(name)]
            raise reader.error(f"{name} enters this model as {enters}")
    return [column for term in terms for column in _with_levels(factors, term, None)]


def _with_logarithms(factors: Factors, readers: list[FormulaReader]) -> Factors:
    """Return the factors with the logarithms that the terms take.

    A factor enters on one scale, and only if it is listed in `log` may its bare name mean that.
    """
    taken: dict[str, str] = {}
    for reader in readers:
        for name, function in reader.logarithms.items():
            if taken.setdefault(name, function) != function:
                raise reader.error(f"the terms have logarithms of {name} to two bases")
            if name not in factors.log and any(other.bare[name] for other in readers):
                raise reader.error(f"{name} may enter as it is or by its logarithm, but not both")
    return factors.with_logarithms(taken)


def _spelled_out(summands: list[Summand]) -> list[Term]:
    """Return the terms that stand alone. One that also comes out of a product is no mistake."""
    return [one.terms[0] for one in summands if len(one.terms) == 1 and not one.removed]


def _require_once(factors: Factors, terms: list[Term]) -> None:
    names = [*factors.atom_names, *reversed(list(factors.categories))]
    for term, count in Counter(terms).items():
        if count > 1:
            name = ":".join(names[atom] for atom in term or (0,))
            raise InputError(f"the term {name} is given twice")


def _with_levels(factors: Factors, term: Term, model: list[Term] | None) -> list[Term]:
    """Return the term's columns.

    A category loses its first level if the model spans the rest already.
    """
    choices = []
    for atom in term:
        if atom >= 0:
            choices.append(range(atom, atom + 1))
            continue
        rest = tuple(other for other in term if other != atom)
        levels = factors.level_atoms[-1 - atom]
        choices.append(levels[1:] if model is None or _is_spanned(rest, term, model) else levels)
    return [tuple(sorted(atoms)) for atoms in itertools.product(*choices)]


def _is_spanned(rest: Term, term: Term, model: list[Term]) -> bool:
    """Whether `rest` is in the model, or is the sum of an earlier term's levels, as a is of a:g."""
    if rest in model:
        return True
    for earlier in model[: model.index(term)]:
        beyond = Counter(earlier) - Counter(rest)
        if Counter(rest) <= Counter(earlier) and all(atom < 0 for atom in beyond):
            return True
    return False


def names_in(terms: Any, categories: Iterable[str]) -> list[str] | None:
    """Return the numeric factors that a formula with a ~ names, from left to right.

    It is None for other terms, and if the formula uses the default names x1, x2, ...
    """
    if not isinstance(terms, str) or "~" not in terms:
        return None
    text = re.sub(r"\[[^\]]*\]|\w+\s*=\s*\w+|%in%", " ", terms.partition("~")[2])
    found = [quoted or bare for quoted, bare in _NAME.findall(text)]
    names = [name for name in dict.fromkeys(found) if name not in categories]
    return None if any(re.fullmatch(r"x\d+", name) for name in names) else names or None
