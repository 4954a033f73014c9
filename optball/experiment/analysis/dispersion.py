"""The dispersion of a fit: given or estimated, and what the residuals say against it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._support.display import listing
from ..._support.errors import InputError
from ..._support.inputs import Array, positive_number
from ...models import Nonlinear
from .goodness import SCALING_LEVEL, Goodness
from .sources import Source

_SAME_FIT = 1e-3  # standard errors by which another program's estimate may miss the maximum
EXACT_FIT = 1e-29  # of the responses' mean square: a variance that is only rounding
_NEARLY_EXACT = 1e-22  # the same, for one that is so small that the data must have been computed
_CONTRADICTED = 0.01  # the level at which the residuals speak against a sigma that was given
_SAME_SCALE = 0.01


class Dispersion(NamedTuple):
    """The factor of the family's variance, and the degrees of freedom of its estimate."""

    value: float
    degrees: int | None  # None if it is taken as known


def dispersion_of(source: Source, goodness: Goodness, asked: float | str | None) -> Dispersion:
    """Return the dispersion that is `asked` for, or else the one that the data call for."""
    if asked is not None and str(asked).lower() != "pearson":
        return Dispersion(positive_number(asked, 'the dispersion, if not "pearson",'), None)
    if asked is None and not source.model.is_measured and not goodness.calls_for_scaling:
        return Dispersion(1.0, None)
    estimate = goodness.estimated_dispersion
    if estimate is None or estimate <= EXACT_FIT * mean_square(source):
        raise InputError(
            "the data leave no residual to estimate the variance from; add runs, or give the "
            "dispersion (--sigma or --dispersion, or dispersion=)"
        )
    return _estimated(estimate, goodness)


def mean_square(source: Source) -> float:
    """Return the size of the responses, beside which a variance may be mere rounding."""
    return float(source.family.squares(source.seen.totals.T, source.seen.trials).mean())


def doubts_about_sigma(source: Source, goodness: Goodness, dispersion: Dispersion) -> list[str]:
    """Hold the variance of a normal response against the residuals, if there are any."""
    estimate = goodness.estimated_dispersion
    if not source.model.is_measured or estimate is None or source.foreign is not None:
        return []
    if dispersion.degrees is not None:
        if estimate > _NEARLY_EXACT * mean_square(source):
            return []
        return ["the residuals are hardly more than rounding, so the standard errors mean little"]
    below = special.chdtr(goodness.degrees, goodness.degrees * estimate / dispersion.value)
    if 2 * min(below, 1 - below) >= _CONTRADICTED:
        return []
    return [
        f"the residuals have a {source.family.spread_is_called} of {estimate**0.5:.4g}, which "
        f"contradicts the {dispersion.value**0.5:.4g} that was given; leave that out to have it "
        "estimated"
    ]


def _estimated(value: float, goodness: Goodness) -> Dispersion:
    return Dispersion(value, goodness.overall.degrees[0] if goodness.overall else goodness.degrees)


def as_given(
    source: Source, beta: Array, unscaled: Array, goodness: Goodness
) -> tuple[Array, Array, Dispersion]:
    """Keep another program's scale and covariance, which may be robust, unless they are wrong."""
    foreign, notes = source.foreign, source.notes
    assert foreign is not None
    dispersion = Dispersion(foreign.scale, None)
    if not foreign.by_likelihood:
        notes.append("the estimate and its covariance are the GEE's; next runs are independent")
        return foreign.beta, foreign.covariance, dispersion

    covariance = foreign.covariance
    if foreign.scale_estimated_by is not None:
        # For successes out of trials, statsmodels leaves the trials out of this estimate.
        squares = {"x2": goodness.pearson, "dev": goodness.deviance}[foreign.scale_estimated_by]
        dispersion = Dispersion(squares / goodness.degrees, goodness.degrees)
        if abs(dispersion.value / foreign.scale - 1) > _SAME_SCALE:
            notes.append(f"the given scale, {foreign.scale:.4g}, is not that of the data")
            covariance = unscaled * dispersion.value

    if foreign.degrees is not None:  # A robust covariance may have degrees of freedom of its own.
        dispersion = dispersion._replace(degrees=foreign.degrees)
    missed = np.abs(foreign.beta - beta) / np.sqrt(unscaled.diagonal() * dispersion.value)
    if missed.max() > _SAME_FIT:
        notes.append(
            f"the given estimate ({listing(foreign.beta, '.5g')}) is not the likelihood's maximum, "
            "so its data were fitted again"
        )
        covariance = unscaled * dispersion.value
    return beta, covariance, dispersion


def consequence(source: Source, goodness: Goodness, dispersion: Dispersion) -> str:
    """Say what a failed test of fit has changed, or what the user can do about it."""
    if source.model.is_measured:
        return "try another mean" if isinstance(source.model, Nonlinear) else "try further terms"
    if dispersion.value != 1:
        return (
            f"the errors are scaled by a dispersion of {dispersion.value:.3g}, which does not mend "
            "a wrong curve"
        )
    why = "" if goodness.calls_for_scaling else f", as they are only from p = {SCALING_LEVEL:g}"
    return f"the errors are not scaled{why}; --dispersion pearson would scale them"
