"""The one place that decides whether a problem reduces to the paper's."""

import copy
from functools import lru_cache, partial
from typing import Any, cast

import numpy as np

from .._support.errors import InputError
from .._support.inputs import assign
from ..criteria import NAMED, Criterion, CriterionLike, as_criterion
from ..criteria.linear import Variance, Volume
from ..criteria.moments import MeanInformation, region_moments
from ..criteria.quantities import EffectiveDose, Estimand, named_dose
from ..criteria.screening import is_invariant
from ..models.coded.base import solve_scaled
from ..models.coded.rows import RowCoding
from ..problem.priors import Prior
from ..problem.problem import Problem
from ..regions.simplex import Simplex


def has_orbits(problem: Problem, criterion: Criterion) -> bool:
    """Whether rotations about one slope change nothing, so that orbits suffice."""
    return problem.slope is not None and criterion.invariant


def reduces(problem: Problem, criterion: Criterion) -> bool:
    """Whether it is the paper's problem: one with orbits, and with one β."""
    return has_orbits(problem, criterion) and not problem.uncertain


def require_reduces(problem: Problem, criterion: Criterion, what: str) -> None:
    """Refuse what exists for the paper's problem only."""
    problem.require_paper(what)
    if not reduces(problem, criterion):
        raise InputError(f"{what} is only for the paper's criteria, and not for {criterion.name}")


def criterion_for(problem: Problem, criterion: CriterionLike) -> Criterion:
    """The criterion in its form for this problem, once it is known that there is one."""
    source = _as_source(criterion)
    if (key := ("criterion", source)) not in problem.memo:
        problem.memo[key] = _bound(problem, source)
    return problem.memo[key]


def _as_source(criterion: CriterionLike) -> Any:
    if isinstance(criterion, Criterion | Estimand):
        return getattr(criterion, "source", criterion)
    level = named_dose(criterion)
    return as_criterion(criterion) if level is None else _dose(level)


_dose = lru_cache(maxsize=100)(EffectiveDose)  # one object for each name, so its optimum is kept


def _bound(problem: Problem, source: Any) -> Criterion:
    if isinstance(source, Estimand):
        kind = Volume if source.joint else Variance
        averaged = isinstance(problem.prior, Prior) and problem.uncertain
        gradients = source.directions if averaged else source.gradients
        criterion = kind(partial(gradients, problem), source, source.meaning(problem), partial=True)
        criterion.at(problem.betas)  # refuses at once what no design can estimate
        return criterion
    if not is_invariant(source, problem.parameters):
        raise InputError(
            f"the criterion {source.name} is not invariant under rotations of the coded factors; "
            "for some of the parameters, use Contrast or Subset"
        )
    if not source.smooth:
        problem.require_paper(f"{source.name}, which Phi20 comes near,")
    if not problem.is_glm:
        return _in_own_parameters(problem, source)
    if isinstance(problem.region, Simplex) and source.name not in ("D", "I"):
        return _for_a_mixture(problem, source)
    if source is NAMED["I"] and not problem.plain:
        values, axes = np.linalg.eigh(region_moments(problem.term_coding))
        return Variance(axes * np.sqrt(np.maximum(values, 0)), source, source.meaning)
    return source


def _for_a_mixture(problem: Problem, source: Criterion) -> Criterion:
    """Coded factors would single out one component, so A refers to Scheffé's own coefficients."""
    if source is not NAMED["A"]:
        raise InputError(f"a mixture takes D, A, I or a quantity, and not {source.name}")
    coefficients = solve_scaled(problem.coding.to_user, np.eye(problem.parameters))
    return Variance(coefficients, source, "total variance of the coefficients")


def _in_own_parameters(problem: Problem, source: Criterion) -> Criterion:
    """For a model that is no GLM. Its parameters are not coded, and it has no predictor."""
    if source is NAMED["I"]:
        mean = MeanInformation(cast(RowCoding, problem.coding))
        return Variance(mean, source, "average variance of the prediction over the region")
    if source.coded:
        source = copy.copy(source)
        assign(source, coded=False)
    return source
