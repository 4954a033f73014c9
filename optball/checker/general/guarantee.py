"""Turning a searched certificate into a guaranteed one, as far as the time allows.

No figure here rests on a search. The highest peak that is known only says when to stop.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._support.errors import InputError
from ..certificate import Certificate
from . import anytime, cells, quadratics, slabs
from .certificate import Searched, with_peak
from .search import Peak
from .sensitivity import GLMSensitivity, SensitivityFunction

_CELLS_UP_TO = 3  # factors, for which they close the gap sooner than sums of squares do
_CLOSED = 0.25  # of the tolerance: the share by which a bound that is done with may pass the peak


def guaranteed(
    verdict: Certificate, propose: slabs.Proposer, spent: Callable[[], bool]
) -> Certificate:
    """With a `guaranteed_efficiency`, if the problem has any bound over its region."""
    searched = verdict._searched
    if verdict.exhaustive or not isinstance(searched, Searched):
        return verdict

    def good_enough(peak: Peak) -> float:
        """A bound that shows the design optimal, or that is as low as it can get."""
        shows_optimal = (1 - 1e-12) / (searched.factor * (1 - verdict.tolerance))
        return max(shows_optimal, peak.value * (1 + _CLOSED * verdict.tolerance))

    sensitivity, peak, upper = searched.sensitivity, searched.peak, np.inf
    with suppress(InputError):  # the user's intensity may fail just beyond the region
        if _suits_slabs(sensitivity):
            assert isinstance(sensitivity, GLMSensitivity)
            peak, upper = slabs.bounded(sensitivity, peak, good_enough, spent, propose)
        elif anytime.applies(sensitivity.coding):
            peak, upper = anytime.bounded(sensitivity, peak, good_enough, spent)
    closed = upper <= good_enough(peak)
    new = with_peak(verdict, searched._replace(peak=peak), upper if closed else None)
    if searched.factor != 1 and verdict.argmax is not None:  # the peak is a dual certificate's
        new = replace(new, argmax=verdict.argmax, levels=verdict.levels)
    if closed or not np.isfinite(upper):
        return new
    return replace(new, _guaranteed=min(1 / (searched.factor * upper), 1.0))


def _suits_slabs(sensitivity: SensitivityFunction) -> bool:
    if not isinstance(sensitivity, GLMSensitivity) or len(sensitivity.betas) > 1:
        return False
    coding = sensitivity.coding
    has_many_cells = coding.k > _CELLS_UP_TO and not cells.peaks_on_edges(coding, 1)
    return has_many_cells and quadratics.is_quadratic(coding)
