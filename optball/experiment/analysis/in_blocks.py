"""The fit of a normal response in blocks or whole plots, by restricted maximum likelihood (REML).

For a linear model, REML gives the ratio of the variances, and generalised least squares then gives
β. For a curve those two steps take turns, with the curve taken as linear about the last estimate
(Lindstrom and Bates, Biometrics 46, 1990). `strata` has the algebra.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array
from ...models.equations import Equations
from .. import scoring
from ..fitting import NoEstimateError
from ..strata import NEEDS_A_NORMAL_RESPONSE, Strata, WhitenedCurve
from .sources import Source

_TURNS, _STEPS = 50, 300
_SETTLED = 1e-7  # The turns end when 1 + ratio changes by less than this share.


@dataclass(frozen=True)
class BlockFit:
    """What a fit has found of its blocks.

    Attributes:
        count: The number of blocks.
        ratio: The variance between blocks over that of one run; None if the blocks are fixed.
    """

    count: int
    ratio: float | None
    strata: Strata

    def degrees(self, sums: Array) -> float:
        """Return Satterthwaite's degrees of freedom, for weighted sums of β with a row each."""
        return self.strata.joint_degrees(np.atleast_2d(sums), self.ratio or 0.0)


def require_single_runs(source: Source) -> None:
    """Refuse data whose blocks cannot be fitted, whatever their responses are."""
    if source.model.response != "normal":
        raise InputError(NEEDS_A_NORMAL_RESPONSE)
    if (source.seen.trials != 1).any():
        raise InputError("a fit in blocks needs a row for each run, and no means or frequencies")
    limits.at_most(len(source.seen.points), limits.BLOCKED_ROWS, "runs for a fit in blocks")


def linear_fit(source: Source, rows: Array, responses: Array, *, fixed: bool) -> BlockFit:
    """Return the strata of the regression on these rows, and the ratio that REML finds."""
    assert source.seen.blocks is not None
    strata, count = Strata(rows, source.seen.blocks, fixed=fixed), int(source.seen.blocks.max()) + 1
    if not strata.is_regular:
        cause = ", as fixed blocks take up a term that is constant in each" if fixed else ""
        raise NoEstimateError(f"the data do not estimate every term{cause}")
    if strata.within < 1:
        raise NoEstimateError(
            "no degree of freedom is left within the blocks, so the variance of a run is unknown; "
            "add runs to the blocks, or leave out a term"
        )
    if not fixed and not strata.tells_the_ratio:
        raise NoEstimateError(
            f"the terms use up all that the {count} blocks tell, so the variance between them is "
            "unknown; add blocks, or leave out a term that is constant within them"
        )
    return BlockFit(count, None if fixed else strata.ratio(responses), strata)


def curve_fit(
    source: Source, equations: Equations, beta: Array, *, fixed: bool
) -> tuple[Array, Array, BlockFit]:
    """Return β, its residuals and the blocks' fit, from the estimate for independent runs."""
    points, responses, last = source.seen.points, source.seen.totals, np.inf
    for _ in range(_TURNS):
        means, gradients = (one[0, :, 0] for one in equations.with_gradients(beta[None], points))
        blocks = linear_fit(source, gradients, responses - means, fixed=fixed)
        ratio = blocks.ratio or 0.0
        if abs(ratio - last) <= _SETTLED * (1 + ratio):
            return beta, responses - means, blocks
        curve = WhitenedCurve(equations, blocks.strata, ratio)
        ends = scoring.maximize(curve, curve.data(points, responses[None]), beta[None], _STEPS)
        if not ends.settled[0]:
            break
        beta, last = ends.betas[0], ratio
    raise NoEstimateError("the fit in blocks did not settle, though that of independent runs did")
