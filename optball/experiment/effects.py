"""The effects that are worth testing, as linear functions of β.

In the model b·time + c·oven·time, the coefficient b is the slope in time at an oven of 0 °C, which
nobody has run. What a statistician calls the effect of time is that slope at the centre of the
other factors' ranges, averaged over the levels of every category. Those are the "type III" tests of
the analysis of variance. β itself stays in the user's units.

Each effect is a derivative or a difference of the predictor, so it factorises. For each factor,
some simple functional is applied to that factor's part of every term, and the results multiply.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._support.inputs import Array
from ..models import Categorical, Model, Nonlinear
from ..models.equations import Equations
from ..models.parameters.base import Parameters
from ..models.parameters.binding import BoundParameters
from ..models.parameters.grammar import Term
from ..models.parameters.terms import Terms
from ..problem.problem import Problem

_DEPENDENT = (
    1e-8  # Gradients whose least singular value is this share of the greatest are dependent.
)
CENTRED = (
    "effects are taken at the centre of the ranges and averaged over the categories, so beside a "
    "product they differ from the coefficients"
)

_MOST_POINTS = 500  # So many points suffice to see whether a parameter can be 0.


@dataclass(frozen=True)
class Effects:
    """An effect for each parameter, under the parameter's name.

    Attributes:
        names: Those of the parameters, in the order of β.
        matrix: The effects are this times β, each per unit of its factors. None stands for the
            identity, which must cost nothing for very many factors.
        tested: The places of the effects that can be 0 and are of interest.
        groups: For each term of a category with several columns, their places, by the term's name.
        scales: What turns each effect into a coefficient of factors that are coded from −1 to 1.
    """

    names: tuple[str, ...]
    matrix: Array | None
    tested: tuple[int, ...]
    groups: dict[str, tuple[int, ...]]
    scales: Array

    def rows(self, places: tuple[int, ...]) -> Array:
        """Return the rows of the matrix for the effects in these places."""
        if self.matrix is not None:
            return self.matrix[list(places)]
        return 1.0 * (np.array(places)[:, None] == np.arange(len(self.names)))

    @property
    def differ_from_beta(self) -> bool:
        """Whether some tested effect is more than its own coefficient."""
        if self.matrix is None:
            return False
        return bool(np.count_nonzero(self.rows(self.tested)) > len(self.tested))


def effects_in(problem: Problem) -> Effects:
    """Return the effects of a problem, at the centre of its region."""
    if "effects" not in problem.memo:
        points = None
        if problem.equations is not None:
            points = problem.coding.region.decode(problem.coding.fixed_sample[:_MOST_POINTS])
        ends = problem.region.coded_ends
        problem.memo["effects"] = effects_of(
            problem.model, problem.basis, ends, problem.beta, points
        )
    return problem.memo["effects"]


def effects_of(
    model: Model, basis: Parameters, ends: tuple[Array, Array], beta: Array, points: Array | None
) -> Effects:
    """Return the effects for factors with these least and greatest values.

    Only a nonlinear mean needs `beta` and `points`, to see which of its parameters can be 0.
    """
    terms = basis.terms if isinstance(basis, BoundParameters) else basis
    if isinstance(terms, Terms):
        low, high = (terms.factors.scaled(end) * terms.factors.atom_scales for end in ends)
        # A mixture's components are not centred, as they cannot be varied one at a time.
        low = np.where(np.isin(1 + np.arange(low.size), terms.components), -high, low)
        effects = effects_of_terms(terms, low / 2 + high / 2, high / 2 - low / 2)
        if isinstance(model, Categorical):
            return _of_several_predictors(model, basis.names, effects)
        return effects
    tested = [j for j, name in enumerate(basis.names) if j or name not in ("intercept", "e0")]
    if isinstance(model, Nonlinear) and model.is_named:
        tested = [basis.names.index(name) for name in model.effects]
    elif isinstance(basis, BoundParameters) and points is not None:
        points = points[:: 1 + len(points) // _MOST_POINTS]
        tested = [j for j in range(len(basis)) if _can_be_zero(basis.equations, beta, j, points)]
    return Effects(basis.names, None, tuple(tested), {}, np.ones(len(basis)))


def effects_of_terms(terms: Terms, centers: Array, half_widths: Array) -> Effects:
    """Return the effects of a linear predictor. A log factor's range is on its log scale."""
    factors, products = terms.factors, terms.products
    if terms.is_first_order:
        tested = tuple(range(1, len(terms)))
        return Effects(terms.names, None, tested, {}, np.append(1, half_widths))
    powers = np.array([[term.count(1 + j) for j in range(factors.k)] for term in products])
    powers = powers.reshape(len(terms), factors.k)
    # The a-th derivative of xᵇ at the centre c, over a!, is C(b, a)·c^(b − a).
    own, other = powers[:, None], powers[None]
    matrix = (special.comb(other, own) * centers ** np.maximum(other - own, 0)).prod(axis=-1)
    scales = (half_widths**powers).prod(axis=-1)
    for levels in factors.level_atoms:
        functionals = np.array([_over_levels(term, levels, products) for term in products])
        parts = np.array([[_holds(term, level, levels) for level in levels] for term in products])
        matrix = matrix * (functionals @ parts.T)
        scales = scales / np.abs(functionals).sum(axis=1)  # Half a difference is a coded effect.
    # A component's own coefficient is the response of that component alone, which is never 0.
    untested = [(), *((atom,) for atom in terms.components)]
    tested = tuple(j for j, term in enumerate(products) if term not in untested)
    return Effects(terms.names, matrix, tested, _groups(terms), scales)


def _holds(term: Term, level: int, levels: range) -> float:
    """Return the value at one level of a category of that category's part of a term."""
    return float(all(atom == level for atom in term if atom in levels))


def _over_levels(term: Term, levels: range, products: tuple[Term, ...]) -> Array:
    """Return the weights with which a term's effect combines the levels of one category.

    Without the category it is their mean. With a level, it is the difference from the baseline,
    which is the first level that has no such term. If every level has, it is that level's value.
    """
    if not (own := [atom for atom in term if atom in levels]):
        return np.full(len(levels), 1 / len(levels))
    rest = [atom for atom in term if atom not in levels]
    lacking = [level for level in levels if tuple(sorted([*rest, level])) not in products]
    return 1.0 * (np.array(levels) == own[0]) - np.isin(levels, lacking[:1])


def _groups(terms: Terms) -> dict[str, tuple[int, ...]]:
    """Gather the columns that differ only in their levels, under a name such as "oven:resin"."""
    factors, groups = terms.factors, defaultdict(list)
    category_of = {
        atom: name
        for name, levels in zip(factors.categories, factors.level_atoms, strict=True)
        for atom in levels
    }
    for place, term in enumerate(terms.products):
        if numeric := tuple(atom for atom in term if atom not in category_of):
            parts = list(Terms(factors, (numeric,)).names)
        else:
            parts = []
        groups[":".join(parts + [category_of[a] for a in term if a in category_of])].append(place)
    return {name: tuple(places) for name, places in groups.items() if len(places) > 1}


def _of_several_predictors(
    model: Categorical, names: tuple[str, ...], of_terms: Effects
) -> Effects:
    """Centre each of a categorical model's predictors on its own. Thresholds stay as they are."""
    predictors, places = map(np.array, zip(*model.slopes_in(names, of_terms.names), strict=True))
    is_slope = places > 0
    matrix = np.eye(len(names))
    if of_terms.matrix is not None:
        centred = of_terms.matrix[np.ix_(places, places)] * (predictors[:, None] == predictors)
        matrix[is_slope] = (centred * is_slope)[is_slope]
    groups = {
        name: tuple(np.flatnonzero(np.isin(places, members)).tolist())
        for name, members in of_terms.groups.items()
    }
    tested = tuple(np.flatnonzero(is_slope).tolist())
    groups = {name: members for name, members in groups.items() if len(members) > 1}
    return Effects(names, matrix, tested, groups, of_terms.scales[places])


def _can_be_zero(equations: Equations, beta: Array, place: int, points: Array) -> bool:
    """Whether a parameter of a nonlinear mean has a null hypothesis that is worth testing.

    With the parameter at 0 the model must still make sense: it is finite, it is not 0 throughout,
    and its parameters can be told apart, but for those that have dropped out with this one. An
    ED50 fails that. A constant that is merely added, like an intercept, is of no interest.
    """
    null = np.where(np.arange(beta.size) == place, 0.0, beta)
    means, gradients = (one[0, :, 0] for one in equations.with_gradients(null[None], points))
    if not (np.isfinite(means).all() and np.isfinite(gradients).all()):
        return False
    if (beta.size > 1 and not means.any()) or (gradients[:, place] == 1).all():
        return False
    sizes = np.abs(gradients).max(axis=0)
    if not sizes[place]:
        return False
    lengths = np.linalg.svd(gradients[:, sizes > 0] / sizes[sizes > 0], compute_uv=False)
    return bool(lengths[-1] > _DEPENDENT * lengths[0])
