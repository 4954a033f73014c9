"""The fast path: a generalized linear model, whose run has the information λ(fᵀβ)·f·fᵀ.

The terms f do not depend on β, so they are computed once for all its values. With many of those,
forming each point's f·fᵀ turns the work into one large matrix product.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..protocols import Array, IntensityProtocol, TermsProtocol
from .coded_model import CodedModel, RunInformation, inverse_triangle
from .support import Support

_FEW_BETAS = 3  # up to which the products f·fᵀ would cost more than they save
_MOST_LOG_INTENSITY = 200.0  # outside a constraint, λ may be far above its peak in the region
_PREDICTOR_SCALE = 4.0  # the distance in z over which λ changes thoroughly
_STIFFNESS_PER_SQUARED_SLOPE = 1 / 20
_SAMPLED_DESIGNS = 8  # of a batch, to estimate its stiffness
_BESIDE_A_KINK = 0.01  # of the smoothing's width


@dataclass(frozen=True, eq=False, kw_only=True)
class CodedGLM(CodedModel):
    """A GLM whose `betas` are the coefficients of the coded terms.

    Attributes:
        floors: For an intensity with a pole, a predictor for each β that lies between the pole and
            the region. A search may step over a cut, and must not find a huge λ there.
    """

    terms: TermsProtocol
    intensity: IntensityProtocol
    floors: Array | None = None
    smoothing: float = 0.0  # the width in z over which a kink of λ is rounded off

    @property
    def rank(self) -> int:
        return 1

    @property
    def has_kinks(self) -> bool:
        return bool(self.intensity.kinks)

    @property
    def floats_per_point(self) -> int:
        return len(self.betas) + self.size**2

    def typical_rows(self, points: Array, prior: Array) -> Array:
        terms = self.terms.rows(points)
        mean_intensities = prior @ self.intensities(self.betas @ terms.T)
        return (np.sqrt(mean_intensities)[:, None] * terms @ self.root)[:, None]

    def smoothed(self, width: float) -> CodedGLM:
        return replace(self, smoothing=width)

    def at(self, points: Array) -> RunInformation:
        return _SharedRows(self, points)

    def unconditioned(self, betas: Array, points: Array) -> tuple[Array, Array]:
        terms = self.terms.rows(points)
        roots = np.exp(self.intensity.log(np.tensordot(betas, terms, (1, -1))) / 2)[..., None]
        return (roots * terms)[..., None, :], roots

    def log_sizes(self, points: Array) -> Array:
        return self.intensity.log(self.betas @ self.terms.rows(points).T)

    def conditioned(self, design: Support) -> CodedGLM:
        logs = self.log_sizes(design.points) + np.log(design.weights + 1e-300)
        peaks = logs.max(axis=1)
        masses = np.exp(logs - peaks[:, None])
        totals = masses.sum(axis=1)
        shares = (masses / totals[:, None]).mean(axis=0)
        rows = self.terms.rows(design.points) * np.sqrt(shares)[:, None]
        if self.mirror is not None:
            rows = np.vstack([rows, rows * self.mirror]) / np.sqrt(2)
        return replace(self, root=inverse_triangle(rows), log_scales=peaks + np.log(totals))

    def profiles(self, points: Array, prior: Array) -> Array:
        # Under a steep predictor, points that are close together can still be far apart in z.
        predictors = self.terms.rows(points) @ (prior @ self.betas)
        return (predictors / self.intensity.scale(predictors))[:, None] / _PREDICTOR_SCALE

    def stiffness(self, points: Array, weights: Array, prior: Array) -> float:
        """Return one number for all the points, from how fast the predictor changes."""
        terms, pullback = self.terms.rows_and_pullback(points[:_SAMPLED_DESIGNS])
        scales = np.asarray(self.intensity.scale(terms @ (prior @ self.betas)))[..., None]
        slopes = pullback(np.broadcast_to(prior @ np.abs(self.betas) / scales, terms.shape))
        mean_square = np.vecdot(weights[:_SAMPLED_DESIGNS], np.vecdot(slopes, slopes)).mean()
        return _STIFFNESS_PER_SQUARED_SLOPE * float(mean_square)

    def intensities(self, z: Array) -> Array:
        """Return λ at z[design, β, point], in each β's scale."""
        z = z if self.floors is None else np.maximum(z, self.floors[:, None])
        logs = self.intensity.log(z) - self.log_scales[:, None]
        for kink, half_jump in self._kinks:  # log λ holds half_jump·|z − kink|; round that off
            logs += half_jump * (np.hypot(z - kink, self.smoothing) - np.abs(z - kink))
        return np.exp(np.minimum(logs, _MOST_LOG_INTENSITY))

    def log_derivatives(self, z: Array) -> Array:
        """Return the derivative of the logarithm of `intensities`."""
        derivatives = self.intensity.slope(z)
        if self.floors is not None:
            derivatives = np.where(z > self.floors[:, None], derivatives, 0)
        for kink, half_jump in self._kinks:
            distance = z - kink
            rounded_sign = distance / np.hypot(distance, self.smoothing)
            derivatives = derivatives + half_jump * (rounded_sign - np.sign(distance))
        return derivatives

    @cached_property
    def _kinks(self) -> list[tuple[float, float]]:
        """Each kink that is to be smoothed, with half the jump in the derivative of log λ."""
        if not self.smoothing:
            return []
        step, derivative = _BESIDE_A_KINK * self.smoothing, self.intensity.slope
        return [
            (kink, float(derivative(kink + step) - derivative(kink - step)) / 2)
            for kink in self.intensity.kinks
        ]


class _SharedRows(RunInformation):
    def __init__(self, model: CodedGLM, points: Array) -> None:
        self._model = model
        raw, self._pullback = model.terms.rows_and_pullback(points)
        self._terms = raw @ model.root  # [design, point, parameter]
        self._z = model.betas @ raw.mT  # [design, β, point]
        self._intensities = model.intensities(self._z)
        self._few = len(model.betas) <= _FEW_BETAS

    @cached_property
    def _outer(self) -> Array:
        """f·fᵀ, flattened: [design, point, entry]."""
        products = np.einsum("...i,...j->...ij", self._terms, self._terms)
        return products.reshape(*self._terms.shape[:-1], -1)

    def rows(self) -> Array:
        return (np.sqrt(self._intensities)[..., None] * self._terms[:, None])[..., None, :]

    def loadings(self) -> Array:
        return np.sqrt(self._intensities)[..., None]

    def total(self, weights: Array) -> Array:
        masses = self._intensities * weights[:, None]
        if self._few:
            terms = self._terms[:, None]
            return (masses[..., None] * terms).mT @ terms
        size = self._model.size
        return (masses @ self._outer).reshape(*masses.shape[:2], size, size)

    def traces(self, matrices: Array) -> Array:
        if self._few and len(matrices) <= len(self._terms):
            terms = self._terms[:, None]
            return self._intensities * np.vecdot(terms @ matrices, terms)
        return self._intensities * (_flat(matrices) @ self._outer.mT)

    def traces_and_gradients(self, matrices: Array) -> tuple[Array, Array]:
        # The gradient of λ·fᵀGf in f is 2λ·G·f, plus the trace itself times (log λ)′·β.
        if self._few:
            terms = self._terms[:, None]
            products = self._intensities[..., None] * (terms @ matrices)
            traces = np.vecdot(products, terms)
            images = products[:, 0] if products.shape[1] == 1 else products.sum(axis=1)
        else:
            traces = self.traces(matrices)
            mixed = (self._intensities.mT @ _flat(matrices)).reshape(*self._terms.shape, -1)
            images = np.vecdot(mixed, self._terms[..., None, :])
        model = self._model
        through_terms = images @ (2 * model.root.T)
        through_intensity = (traces * model.log_derivatives(self._z)).mT @ model.betas
        return traces.sum(axis=1), self._pullback(through_terms + through_intensity)


def _flat(matrices: Array) -> Array:
    return matrices.reshape(*matrices.shape[:2], -1)
