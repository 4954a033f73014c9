"""The two strata of error of a normal response in blocks: within the blocks, and between them.

The responses have the covariance V = σ²·(I + ratio·ZZᵀ), where Z says which block each run is in.
An orthogonal change of coordinates makes V diagonal. The deviations of the runs from their block's
mean have the variance σ². That mean, times the root of the block's size n, has the variance
σ²·(1 + n·ratio). So the mixed model is a weighted regression, in which each row has a *load* of 0
or n on the variance between blocks. The blocks may have any sizes.

For another measurement, the same holds to first order for the rows of its information, with means
that are weighted by the rows' *loadings* on the block's effect.

Patterson and Thompson, Biometrika 58 (1971), for REML. Giesbrecht and Burns, Biometrics 41 (1985),
for Satterthwaite's degrees of freedom in a mixed model.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import optimize

from .._support import limits
from .._support.inputs import Array, Indices
from ..models.equations import Equations
from ..problem.design import Design
from .fitting import standardized
from .scoring import Data

NEEDS_A_NORMAL_RESPONSE = (
    "runs in blocks are fitted and simulated for a normal response only, as for any other the "
    "likelihood has no closed form; to fit the blocks as fixed, name their column as a category"
)

_NEGLIGIBLE = 1e-9
_RATIOS = np.append(0, np.geomspace(1e-4, 1e8, 241))  # REML first tries these, which are 12% apart.


class Strata:
    """The regression on some terms, for runs in blocks that can estimate all of them.

    Args:
        terms: A row for each run. For a curve they are the gradients of its mean.
        blocks: Each run's block, numbered from 0.
        fixed: Whether the blocks' effects are fixed. Then the differences between blocks tell
            nothing, and the mean of all runs stands for the intercept.
        loadings: How much each run moves with its block's effect; 1 for a normal response.

    Attributes:
        within: The residual degrees of freedom within the blocks.
    """

    def __init__(
        self, terms: Array, blocks: Indices, *, fixed: bool, loadings: Array | None = None
    ) -> None:
        self._loadings = np.ones(len(terms)) if loadings is None else loadings
        terms, self._back = standardized(terms)
        self._blocks, self._fixed = blocks, fixed
        self._sizes = np.bincount(blocks, self._loadings**2)
        deviations = terms - (self._loadings * self._means(terms.T)[:, blocks]).T
        basis, lengths, _ = np.linalg.svd(deviations, full_matrices=False)
        self._basis = basis[:, lengths > _NEGLIGIBLE * np.linalg.norm(terms)]
        self._rank = self._basis.shape[1]
        self._has_grand_mean = fixed and self._rank < terms.shape[1]
        self.within = float(len(terms) - len(self._sizes) - self._rank)
        self._rows = self._reduced(terms.T)[0].T
        between = np.zeros(int(self._has_grand_mean)) if fixed else self._sizes
        self._loads = np.append(np.zeros(self._rank), between)

    def _means(self, values: Array) -> Array:
        """Return each block's mean, for values that have the runs along their last axis."""
        order, counts = np.argsort(self._blocks, kind="stable"), np.bincount(self._blocks)
        weighted = (self._loadings * values)[..., order]
        return np.add.reduceat(weighted, counts.cumsum() - counts, axis=-1) / self._sizes

    def whitened(self, values: Array, ratio: float) -> Array:
        """Return a normal response's values in coordinates whose errors are independent."""
        kept = 0 if self._fixed else 1 / np.sqrt(1 + ratio * self._sizes)
        grand_mean = values.mean(axis=-1, keepdims=True) * self._has_grand_mean
        return values - ((1 - kept) * self._means(values))[..., self._blocks] + grand_mean

    @property
    def is_regular(self) -> bool:
        """Whether the runs estimate every term, but for an intercept that fixed blocks take up."""
        return bool(np.linalg.matrix_rank(self._rows, rtol=_NEGLIGIBLE) == self._rows.shape[1])

    def _reduced(self, responses: Array) -> tuple[Array, Array]:
        """Return the responses in the new coordinates, and the sum of squares of pure error."""
        means = self._means(responses)
        deviations = responses - self._loadings * means[..., self._blocks]
        within = deviations @ self._basis
        error = ((deviations - within @ self._basis.T) ** 2).sum(axis=-1)
        between = np.sqrt(self._sizes) * means
        if self._fixed:
            grand_mean = responses @ self._loadings[:, None] / np.sqrt(self._sizes.sum())
            between = grand_mean[..., : int(self._has_grand_mean)]
        return np.concatenate([within, between], axis=-1), error

    def _factored(self, ratio: float) -> tuple[Array, Array, Array]:
        """Return each row's standard deviation over σ, and Q and R of the weighted rows."""
        spreads = np.sqrt(1 + ratio * self._loads)
        return spreads, *np.linalg.qr(self._rows / spreads[:, None])

    @property
    def residual_degrees(self) -> float:
        """Those of both strata together."""
        return self.within + len(self._rows) - self._rows.shape[1]

    @property
    def tells_the_ratio(self) -> bool:
        """Whether the residuals can tell the two variances apart."""
        return not self._fixed and np.linalg.matrix_rank(self._information(1.0, 1)[0], 1e-7) == 2

    def covariance_root(self, ratio: float) -> Array:
        """Return the matrix that, times its own transpose, is the covariance of β̂ for σ = 1."""
        return self._back @ np.linalg.inv(self._factored(ratio)[2])

    def estimates(self, responses: Array, ratio: float) -> tuple[Array, Array]:
        """Return β by generalised least squares, and σ², for each set of responses."""
        return self._estimates(*self._reduced(responses), ratio)

    def _estimates(self, reduced: Array, error: Array, ratio: float) -> tuple[Array, Array]:
        spreads, basis, triangle = self._factored(ratio)
        fitted = reduced / spreads @ basis
        squares = error + ((reduced / spreads - fitted @ basis.T) ** 2).sum(axis=-1)
        betas = fitted @ (self._back @ np.linalg.inv(triangle)).T
        return betas, squares / max(self.residual_degrees, 1)

    def _deviances(self, reduced: Array, error: Array, ratio: float) -> Array:
        """Return minus twice the restricted log-likelihood, at the best σ² and up to a constant."""
        spreads, _, triangle = self._factored(ratio)
        log_dets = 2 * np.log(spreads).sum() + 2 * np.log(np.abs(triangle.diagonal())).sum()
        variances = self._estimates(reduced, error, ratio)[1]
        return self.residual_degrees * np.log(variances + 1e-300) + log_dets

    def rough_ratios(self, responses: Array) -> Array:
        """Return the REML estimate of the ratio for each set of responses, to about 6%."""
        reduced, error = self._reduced(responses)
        return _RATIOS[np.argmin([self._deviances(reduced, error, one) for one in _RATIOS], axis=0)]

    def ratio(self, responses: Array) -> float:
        """Return the REML estimate of the ratio, which is never negative."""
        reduced, error = self._reduced(responses)
        place = int(np.searchsorted(_RATIOS, self.rough_ratios(responses)))
        low, high = _RATIOS[max(place - 1, 0)], _RATIOS[min(place + 1, len(_RATIOS) - 1)]

        def slope(ratio: float) -> float:
            """Return the derivative of the deviance, which gives more digits than its value."""
            spreads, basis, _ = self._factored(ratio)
            residuals = reduced / spreads - basis @ (reduced / spreads @ basis)
            variance = (error + residuals @ residuals) / self.residual_degrees
            unexplained = 1 - (basis**2).sum(axis=1)
            return self._loads / spreads**2 @ (unexplained - residuals**2 / variance)

        if slope(low) >= 0 or slope(high) <= 0:
            return float(_RATIOS[place])
        return optimize.brentq(slope, low, high, rtol=1e-13)

    def _information(self, ratio: float, times: float) -> tuple[Array, Array]:
        """Return twice REML's information on the two variances, and each one's part in Cov(β̂).

        That is for the whole experiment made so many `times`. The parts refer to the coordinates in
        which Cov(β̂) is the identity. The second variance is measured in units of 1 + ratio.
        """
        spreads, basis, _ = self._factored(ratio)
        shares = np.stack([np.ones_like(spreads), (1 + ratio) * self._loads]) / spreads**2
        parts = basis.T @ (shares[..., None] * basis)
        information = times * (shares @ shares.T + np.diag([self.within, 0]))
        information -= 2 * (shares * (basis**2).sum(axis=1)) @ shares.T
        return information + np.einsum("iab,jab->ij", parts, parts), parts

    def degrees(self, weights: Array, ratio: float, times: float = 1) -> float:
        """Return the degrees of freedom of a sum of the terms, for so many replicates.

        In a balanced design Satterthwaite's rule gives those of the stratum in which the sum is
        estimated. They are 0 if the runs leave that stratum's variance unknown.
        """
        if self._fixed:
            return max(times * (self.within + self._rank) - self._rank, 0)
        information, parts = self._information(ratio, times)
        image = weights @ self.covariance_root(ratio)
        image = image / np.linalg.norm(image)
        slopes = image @ parts @ image  # These are the derivatives of the log of its variance.
        through = np.linalg.lstsq(information, slopes, rcond=_NEGLIGIBLE)[0]
        is_known = np.abs(information @ through - slopes).max() <= 1e-6 * slopes.max()
        return float(1 / (slopes @ through)) if is_known and slopes @ through > 0 else 0.0

    def joint_degrees(self, sums: Array, ratio: float, times: float = 1) -> float:
        """Return the degrees of freedom of the F test that several sums of the terms are zero.

        The sums are turned into independent ones, and the mean of F is matched with that of their
        t² (Fai and Cornelius, Journal of Statistical Computation and Simulation 54, 1996).
        """
        images = sums @ self.covariance_root(ratio)
        independent = np.linalg.svd(images, full_matrices=False).U.T @ sums
        each = np.array([self.degrees(one, ratio, times) for one in independent])
        if len(each) == 1 or each.min() <= 2:  # With so few, t² has no mean.
            return float(each.min())
        mean = (each / (each - 2)).sum()
        return float(2 * mean / (mean - len(each)))


class WhitenedCurve:
    """A normal curve in blocks of a known ratio, as an ordinary curve with independent errors."""

    def __init__(self, equations: Equations, strata: Strata, ratio: float) -> None:
        self._equations, self.family = equations, equations.family
        self._whitened = partial(strata.whitened, ratio=ratio)

    def data(self, points: Array, responses: Array) -> Data:
        """Return responses[set, run] in the same coordinates."""
        return Data(points, self._whitened(responses)[..., None], np.ones(len(points)))

    def with_gradients(self, betas: Array, points: Array) -> tuple[Array, Array]:
        """Return the whitened means and gradients, for the points of all the runs."""
        means, gradients = self._equations.with_gradients(betas, points)
        means, gradients = self._whitened(means.mT).mT, self._whitened(gradients[:, :, 0].mT).mT
        return means, gradients[:, :, None]


def repeated(design: Design, times: int) -> Design:
    """Return the design with every block made so many times, each as a block of its own."""
    assert design.blocks is not None
    limits.at_most(len(design) * times, limits.BLOCKED_RUNS, "runs in blocks for this")
    blocks = design.blocks + len(design) * np.arange(times)[:, None]
    return Design(np.tile(design.points, (times, 1)), blocks=blocks.ravel(), **design.labels)
