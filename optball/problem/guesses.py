"""What the user guesses, β and the dispersion: reading them, and refusing what is out of reach."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, finite_array, positive_number
from ..models import GLM, Model, Nonlinear
from ..models.coded.base import Coding
from ..models.coded.terms import TermCoding
from ..models.parameters.labels import Labels, split_vector
from .priors import Prior, WorstCase
from .slope import require_valid_predictor, resolving_grid

BetaLike = ArrayLike | Mapping[str, float] | Prior | WorstCase


def checked_dispersion(model: Model, given: float) -> float:
    dispersion = positive_number(given, "the dispersion")
    if not isinstance(model, Nonlinear) or model.sigma is None:
        return dispersion
    if dispersion not in (1, model.sigma**2):
        raise InputError("give either sigma or its square, the dispersion")
    return model.sigma**2


def labels_and_guess(beta: BetaLike) -> tuple[Labels | None, Array]:
    """Return the labels of β's entries, if it has any, and its one value or its mean."""
    if isinstance(beta, Prior | WorstCase):
        return beta.labels, beta.mean
    labels, values = split_vector(beta)
    return labels, finite_array(values, "beta", 1)


def require_room(coding: Coding, betas: Array) -> None:
    size = len(betas) * len(coding.counts) ** 2
    limits.at_most(size, limits.BETA_TERMS, "terms (values of beta times parameters squared)")


def require_resolved(model: GLM, coding: TermCoding, betas: Array) -> None:
    """Refuse a β under which floating point cannot resolve the intensity on the region."""
    require_room(coding, betas)
    coded = coding.betas(betas)
    if np.isfinite(model.least_predictor):
        require_valid_predictor(model, coding.lowest_predictors(coded).min())
    # The values with the greatest and the least predictor, and the steepest, stand for all.
    extreme = {coded[:, 0].argmin(), coded[:, 0].argmax(), np.abs(coded).sum(axis=1).argmax()}
    for z in coded[sorted(extreme)] @ coding.rows(coding.fixed_sample).T:
        resolving_grid(model, z.max() / 2 + z.min() / 2, z.max() / 2 - z.min() / 2)
