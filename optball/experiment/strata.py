"""The two strata of error in a linear model with blocks: between the blocks, and within them.

The responses have the covariance V = σ²·(I + ratio·ZZᵀ), where Z says which block each run is in.
"""

from __future__ import annotations

import math

import numpy as np

from .._support import limits
from .._support.inputs import Array
from ..problem.design import Design
from ..problem.problem import Problem
from .fitting import standardized

_NEGLIGIBLE = 1e-9
# The ratios among which REML chooses, as multiples of a typical one. They are 12% apart.
_RATIOS = np.append(0, np.geomspace(1e-3, 1e3, 121))


class Strata:
    """For a design that has a row for each run, and can estimate every term."""

    def __init__(self, problem: Problem, design: Design) -> None:
        assert problem.blocks is not None and design.blocks is not None
        limits.at_most(len(design), limits.BLOCKED_RUNS, "runs in blocks for this")
        self._problem, self._ratio, self._size = problem, problem.blocks.ratio, problem.blocks.size
        self._points, self._blocks = design.points, design.blocks
        self._terms, self._back = standardized(problem.regressors(design.points))
        self._members = np.eye(design.blocks.max() + 1)[design.blocks]
        # The residual contrasts, turned so that each has the variance σ²·(1 + ratio·load).
        residual = np.linalg.qr(self._terms, mode="complete")[0][:, problem.parameters :]
        between = residual.T @ self._members
        loads, turn = np.linalg.eigh(between @ between.T)
        self._loads, self._contrasts = np.where(loads > _NEGLIGIBLE, loads, 0), residual @ turn
        self.within = float(np.count_nonzero(self._loads == 0))

    def _estimator(self, ratio: float | None) -> Array:
        """The matrix that takes responses to their generalised least squares estimate of β."""
        # V^(-1/2) takes this share of its block's mean from each run.
        share = 1.0 if ratio is None else 1 - 1 / math.sqrt(1 + ratio * self._size)

        def whitened(columns: Array) -> Array:
            means = self._members.T @ columns / self._size
            return columns - share * means[self._blocks]

        solved = whitened(np.linalg.pinv(whitened(self._terms), rtol=_NEGLIGIBLE).T).T
        if ratio is None:  # the blocks' mean effect stands for the intercept
            solved[0] = 1 / len(self._terms)
        return self._back @ solved

    def degrees(self, weights: Array) -> float:
        """Of the t test of this sum of the terms, by Satterthwaite's rule for REML.

        In a balanced design they are those of the stratum in which the sum is estimated. They are 0
        if the runs leave that stratum's variance unknown.
        """
        if self._ratio is None:
            return self.within
        of_runs = weights @ self._estimator(self._ratio)
        # The estimate's variance is σ²·slopes·(1, ratio).
        slopes = np.array([of_runs @ of_runs, ((of_runs @ self._members) ** 2).sum()])
        scores = np.stack([np.ones_like(self._loads), self._loads]) / (
            1 + self._ratio * self._loads
        )
        through = np.linalg.lstsq(scores, slopes, rcond=_NEGLIGIBLE)[0]
        if np.abs(scores @ through - slopes).max() > 1e-6 * slopes.max():
            return 0.0
        return float((slopes @ [1, self._ratio]) ** 2 / (through @ through))

    def estimates(self, repeats: int, rng: np.random.Generator) -> Array:
        """β from simulated experiments, a row for each, with the ratio estimated by REML."""
        effects = rng.normal(0, math.sqrt(self._ratio or 0), (repeats, self._members.shape[1]))
        errors = effects[:, self._blocks] + rng.normal(size=(repeats, len(self._points)))
        responses = self._problem.predictor(self._points) + self._problem.dispersion**0.5 * errors
        if self._ratio is None or not self._loads.size or np.ptp(self._loads) < _NEGLIGIBLE:
            return responses @ self._estimator(self._ratio).T  # the data say nothing of the ratio

        ratios = _RATIOS * max(self._ratio, 1)
        variances = 1 + np.outer(self._loads, ratios)
        squares = (responses @ self._contrasts) ** 2 @ (1 / variances)
        deviances = len(variances) * np.log(squares) + np.log(variances).sum(axis=0)
        chosen, betas = deviances.argmin(axis=1), np.empty((repeats, self._problem.parameters))
        for place in np.unique(chosen):
            betas[chosen == place] = responses[chosen == place] @ self._estimator(ratios[place]).T
        return betas


def repeated(design: Design, times: int) -> Design:
    """Every block, made so many times as a block of its own."""
    assert design.blocks is not None
    limits.at_most(len(design) * times, limits.BLOCKED_RUNS, "runs in blocks for this")
    blocks = design.blocks + len(design) * np.arange(times)[:, None]
    return Design(np.tile(design.points, (times, 1)), blocks=blocks.ravel(), **design.labels)
