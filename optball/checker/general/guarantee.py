"""Turning a searched certificate into a guaranteed one, as far as the time allows.

No figure here rests on a search. The highest peak that is known only says when to stop.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._support.errors import InputError
from ...problem.problem import Problem
from ..certificate import Certificate
from . import branch_and_bound, cells, quadratics, slabs
from .certificate import Searched, with_peak
from .search import Peak
from .sensitivity import GLMSensitivity, SensitivityFunction

# The factors up to which cells close the gap sooner than sums of squares do. On a ball the
# sensitivity has long crests, which take many cells.
_CELLS_ON_A_BALL, _CELLS_ON_A_BOX = 3, 4
_CLOSED = 0.25  # of the tolerance: the share by which a bound that is done with may pass the peak


def guaranteed(
    verdict: Certificate, propose: slabs.Proposer, spent: Callable[[], bool]
) -> Certificate:
    """Add a `guaranteed_efficiency`, if the problem has any bound over its region."""
    searched = verdict._searched
    if verdict.exhaustive or not isinstance(searched, Searched):
        return verdict

    def good_enough(peak: Peak) -> float:
        """Return a bound that shows the design optimal, or that is as low as it can get."""
        shows_optimal = (1 - 1e-12) / (searched.factor * (1 - verdict.tolerance))
        return max(shows_optimal, peak.value * (1 + _CLOSED * verdict.tolerance))

    sensitivity, peak, upper = searched.sensitivity, searched.peak, np.inf
    with suppress(InputError):  # the user's intensity may fail just beyond the region
        if _suits_slabs(sensitivity):
            assert isinstance(sensitivity, GLMSensitivity)
            peak, upper = slabs.bounded(sensitivity, peak, good_enough, spent, propose)
        elif branch_and_bound.applies(sensitivity.coding):
            peak, upper, _ = branch_and_bound.bounded(sensitivity, peak, good_enough, spent=spent)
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
    has_many_factors = coding.region.k > (
        _CELLS_ON_A_BALL if coding.region.round else _CELLS_ON_A_BOX
    )
    has_many_cells = has_many_factors and not cells.peaks_on_edges(coding, 1)
    return has_many_cells and quadratics.is_quadratic(coding)


def takes_slabs_by_default(problem: Problem) -> bool:
    """Whether the terms are of second order on a ball of four factors.

    Cells seldom end there, and slabs take seconds.
    """
    if (
        not problem.is_glm
        or problem.uncertain
        or problem.blocks
        or problem.k != _CELLS_ON_A_BALL + 1
    ):
        return False
    coding = problem.term_coding
    has_squares = any(len(set(term)) < len(term) for term in coding.terms.products)
    is_flat = problem.glm.constant  # which has the radial bound
    return coding.region.round and has_squares and not is_flat and quadratics.is_quadratic(coding)
