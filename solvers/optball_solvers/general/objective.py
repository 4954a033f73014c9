"""The aim of a design as a function of its points and weights, for a batch of designs.

With a prior π the aim is Σ π·log φ over the values of β. For the worst case it is the least of the
log φ − offset, which has kinks. That is min over π of the same sum, and adding |π − π₀|²/(2ρ) to it
makes it smooth: the augmented Lagrangian of Hestenes and Powell. Setting π₀ to the minimising π,
again and again, leads it to the least favourable prior, where the addition vanishes.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..protocols import Array, Covariance, CriterionProtocol, IntensityProtocol, Space
from .matrices import forms, forms_and_pulls, weighted_sums, whiteners

_FLOATS = 2_000_000  # in one working array
SHARPNESS = 60.0  # ρ
_MOST_LOG_MASS = 200.0  # beyond a wall λ may be far above its peak in the region


def _unset() -> Array:
    return np.empty(0)


class Support(NamedTuple):
    """Points, one per row, and their weights."""

    points: Array
    weights: Array

    def __add__(self, other: Support) -> Support:  # type: ignore[override]
        return Support(*map(np.concatenate, zip(self, other, strict=True)))


class Evaluation(NamedTuple):
    """The aim at a batch of information matrices, with its derivatives."""

    value: Array
    gradients: Array  # in each β's whitened matrix
    shares: Array  # π
    each: Array  # each β's log φ − offset


@dataclass(frozen=True, eq=False)
class DesignObjective:
    """`conditioned` must set `root` and `log_scales` before anything is computed."""

    space: Space
    intensity: IntensityProtocol
    criterion: CriterionProtocol
    determinant: bool  # whether the criterion is D, which has shortcuts
    betas: Array
    prior: Array
    offsets: Array | None = None  # given for the worst case
    fixed: Support | None = None  # runs that are there in any case; all weights together sum to 1
    softness: float = 0.0  # the width over which a kink of λ is rounded off
    root: Array = field(default_factory=_unset)  # f·root are terms in which a good M is near I
    log_scales: Array = field(default_factory=_unset)  # each β's λ is divided by exp of this

    def conditioned(self, design: Support) -> DesignObjective:
        """With the basis and the scales in which this design's information is about I."""
        rows = self.space.rows(design.points)
        logs = self.intensity.log(self.betas @ rows.T) + np.log(design.weights + 1e-300)
        peaks = logs.max(axis=1)
        masses = np.exp(logs - peaks[:, None])
        scales = peaks + np.log(masses.sum(axis=1))
        rows *= np.sqrt((masses / masses.sum(axis=1, keepdims=True)).mean(axis=0))[:, None]
        if self.space.mirror is not None:
            rows = np.vstack([rows, rows * self.space.mirror]) / np.sqrt(2)
        floor = 1e-12 * np.eye(rows.shape[1])  # so that even a singular design gives a basis
        triangle = np.linalg.qr(np.vstack([rows, floor]), mode="r")
        root = linalg.solve_triangular(triangle, np.eye(len(triangle)))
        return replace(self, root=root, log_scales=scales)

    @property
    def free(self) -> float:
        """The share of the weight that is not fixed."""
        return 1.0 if self.fixed is None else 1 - float(self.fixed.weights.sum())

    @property
    def staged(self) -> bool:
        """Whether walls, kinks or a worst case make a climb go in rounds."""
        return bool(self.space.constraint_count or self.intensity.kinks or self.offsets is not None)

    @cached_property
    def known(self) -> Array | float:
        if self.fixed is None:
            return 0.0
        parts = self._parts(len(self.fixed.points))
        points, weights = self.fixed.points[None], self.fixed.weights[None]
        return sum(self._summed(*self.terms(points[:, at]), weights[:, at]) for at in parts)

    def _parts(self, count: int) -> list[slice]:
        size = max(1, _FLOATS // (len(self.betas) + self.root.size))
        return [slice(first, first + size) for first in range(0, count, size)]

    def terms(self, points: Array) -> tuple[Array, Array]:
        """The whitened terms [design, point, term], and the scaled λ [design, β, point]."""
        rows = self.space.rows(points)
        return rows @ self.root, self._intensities(self.betas @ rows.mT)

    def _intensities(self, z: Array) -> Array:
        logs = self.intensity.log(z) - self.log_scales[:, None]
        for kink, half_jump in self._kinks:  # h holds half_jump·|z − kink|; round that off
            logs += half_jump * (np.hypot(z - kink, self.softness) - np.abs(z - kink))
        return np.exp(np.minimum(logs, _MOST_LOG_MASS))

    def _log_slopes(self, z: Array) -> Array:
        slopes = self.intensity.slope(z)
        for kink, half_jump in self._kinks:
            y = z - kink
            slopes = slopes + half_jump * (y / np.hypot(y, self.softness) - np.sign(y))
        return slopes

    @cached_property
    def _kinks(self) -> list[tuple[float, float]]:
        slope, kinks = self.intensity.slope, self.intensity.kinks if self.softness else ()
        return [
            (z, float(slope(z + 0.01 * self.softness) - slope(z - 0.01 * self.softness)) / 2)
            for z in kinks
        ]

    def _summed(self, rows: Array, intensities: Array, weights: Array) -> Array:
        return self.mirrored(weighted_sums(intensities * weights[:, None], rows))

    def mirrored(self, matrices: Array) -> Array:
        """The mean of these information matrices and their mirror images, if the space has any."""
        signs = self.space.mirror
        return matrices if signs is None else matrices * (np.outer(signs, signs) > 0)

    def information(self, rows: Array, intensities: Array, weights: Array) -> Array:
        """M [design, β, term, term], for weights that sum to 1 without the fixed runs."""
        return self._summed(rows, intensities, self.free * weights) + self.known

    def slopes(self, information: Array, prior: Array | None = None) -> Evaluation:
        """`prior` may give each design a π₀ of its own."""
        whitener, counts = whiteners(information), self.space.counts
        pivots = np.abs(np.linalg.diagonal(whitener) * self.root.diagonal())
        log_det = -2 * np.log(pivots) @ counts
        if self.determinant:
            each, half = log_det / counts.sum(), whitener * (counts / counts.sum())[:, None]
        else:
            covariance = Covariance(self.root @ whitener.mT, counts, log_det)
            each = self.criterion.log_value(covariance)
            half = (self.criterion.sensitivity(covariance) * counts) @ whitener
        each = each + self.log_scales
        shares = self.prior if prior is None else prior
        if self.offsets is None:
            value = each @ shares
        else:
            each, center = each - self.offsets, shares
            shares = _onto_simplex(center - SHARPNESS * (each - each.min(axis=1, keepdims=True)))
            value = np.vecdot(shares, each) + ((shares - center) ** 2).sum(-1) / (2 * SHARPNESS)
        return Evaluation(value, whitener.mT @ half * shares[..., None, None], shares, each)

    def at(self, design: Support) -> Evaluation:
        """For a batch of this one design."""
        rows, intensities = self.terms(design.points[None])
        return self.slopes(self.information(rows, intensities, design.weights[None]))

    def value(self, design: Support) -> float:
        """The aim itself, with nothing smoothed."""
        slopes = replace(self, softness=0.0).at(design) if self.softness else self.at(design)
        return float(slopes.value[0] if self.offsets is None else slopes.each.min())

    def sensitivity(self, gradients: Array, points: Array) -> Array:
        """The rate at which weight at each point raises the aim, for one design's `gradients`."""
        parts = (self.terms(points[None, at]) for at in self._parts(len(points)))
        rates = [(masses * forms(gradients, rows)).sum(axis=1)[0] for rows, masses in parts]
        return self.free * np.concatenate(rates)

    def __call__(
        self,
        points: Array,
        weights: Array | None,
        prior: Array | None = None,
        slopes: Evaluation | None = None,
    ) -> tuple[Evaluation, Array, Array]:
        """The aim, each point's sensitivity, and the gradient of that in the point's u.

        Given `slopes`, the points are only probes, and the design is the one that those belong to.
        """
        plain, pullback = self.space.rows_and_pullback(points)
        rows, z = plain @ self.root, self.betas @ plain.mT
        intensities = self._intensities(z)
        if slopes is None:
            assert weights is not None
            slopes = self.slopes(self.information(rows, intensities, weights), prior)
        quadratic, pulls = forms_and_pulls(slopes.gradients, rows, intensities)
        rates = intensities * quadratic
        by_row = pulls @ (2 * self.root.T) + (rates * self._log_slopes(z)).mT @ self.betas
        return slopes, self.free * rates.sum(axis=1), self.free * pullback(by_row)


def _onto_simplex(values: Array) -> Array:
    """The nearest weights to each row, by the sorting method of Held, Wolfe and Crowder."""
    means = (np.cumsum(-np.sort(-values), axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - means.max(axis=-1, keepdims=True), 0)
