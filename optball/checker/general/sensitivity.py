"""A design's sensitivity function: the derivative of its objective in the weight of one more point.

Under one β it is tr(G·FᵀF), where G is the criterion's gradient and F holds the point's rows. G is
positive semidefinite, so with G = HᵀH this is the sum of the squares of H·Fᵀ. Under a prior those
sums are averaged. The function is scaled so that its mean over the design is 1.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._support.inputs import Array
from ...criteria import Criterion
from ...models import GLM
from ...models.coded.base import Coding
from ...models.coded.rows import RowCoding
from ...models.coded.terms import TermCoding
from ...problem.problem import Problem
from .design_information import DesignInformation
from .rows import rows_of_blocks

_FLOATS = 1_000_000  # in one working array
_MOST_LOG = 300.0  # of λ, relative to the design's: a sensitivity beyond it is as good as infinite
_NO_EIGENVALUE = 1e-14
_TINY = 1e-300


class SensitivityFunction(ABC):
    """Of coded points.

    Attributes:
        betas: The coded values of β.
        halves: H for each of them, times the root of its weight.
    """

    coding: Coding

    def __init__(self, info: DesignInformation, criterion: Criterion, weights: Array) -> None:
        self.region, self.betas = info.coding.region, info.coding.betas(info.betas)
        whitened = criterion.at(info.betas).sensitivity(info.covariance) * info.coding.counts
        values, axes = np.linalg.eigh(whitened)
        # For a few quantities G has a low rank, and H needs few rows.
        used = (values > _NO_EIGENVALUE).reshape(-1, values.shape[-1]).any(axis=0)
        roots = (axes * np.sqrt(np.maximum(values, 0))[..., None, :])[..., used]
        self.halves = np.sqrt(weights)[:, None, None] * (info.covariance.root @ roots).mT
        self._at_once = max(1, _FLOATS // self.halves[..., 0].size)

    @abstractmethod
    def _values(self, points: Array) -> Array:
        """Return the sensitivity at no more points than fit into a working array."""

    @abstractmethod
    def _values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        """Return the sensitivity at those points, and its gradients in u."""

    def _parts(self, points: Array) -> list[Array]:
        return [points[i : i + self._at_once] for i in range(0, len(points), self._at_once)]

    def __call__(self, points: Array) -> Array:
        return np.concatenate([self._values(part) for part in self._parts(points)])

    def log_with_gradient(self, points: Array) -> tuple[Array, Array]:
        """Return its logarithm, and the gradient of that in u."""
        parts = [self._values_and_gradients(part) for part in self._parts(points)]
        values, gradients = map(np.concatenate, zip(*parts, strict=True))
        return np.log(values + _TINY), gradients / (values[:, None] + _TINY)


class GLMSensitivity(SensitivityFunction):
    """Σ λ(z)·|H·f|², over the values of β."""

    coding: TermCoding

    def __init__(
        self, model: GLM, info: DesignInformation, criterion: Criterion, weights: Array
    ) -> None:
        super().__init__(info, criterion, weights)
        assert isinstance(info.coding, TermCoding)
        self.model, self.coding, self.log_scales = model, info.coding, info.log_scales
        self._stacked = self.halves.reshape(-1, self.halves.shape[-1])

    def scaled(self, logs: Array) -> Array:
        """Return exp(logs), with each β's row in the scale of its information."""
        return np.exp(np.minimum(logs - self.log_scales[:, None], _MOST_LOG))

    def _summands(self, terms: Array) -> tuple[Array, Array, Array]:
        """Return z, λ·H·f and λ·|H·f|², with β first and the points last."""
        z = self.betas @ terms.T
        images = (self._stacked @ terms.T).reshape(len(z), -1, len(terms))
        weighted = images * self.scaled(self.model.log(z))[:, None]
        return z, weighted, np.einsum("bjn,bjn->bn", weighted, images)

    def _values(self, points: Array) -> Array:
        return self._summands(self.coding.rows(points))[2].sum(axis=0)

    def _values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        terms, pullback = self.coding.rows_and_pullback(points)
        z, weighted, summands = self._summands(terms)
        through_terms = 2 * weighted.reshape(-1, len(points)).T @ self._stacked
        through_intensity = (summands * self.model.slope(z)).T @ self.betas
        return summands.sum(axis=0), pullback(through_terms + through_intensity)


class RowSensitivity(SensitivityFunction):
    """Σ |H·Fᵀ|², for any model."""

    coding: RowCoding

    def __init__(self, info: DesignInformation, criterion: Criterion, weights: Array) -> None:
        super().__init__(info, criterion, weights)
        assert isinstance(info.coding, RowCoding)
        self.coding = info.coding
        self._at_once = max(1, _FLOATS // (self.betas.size * self.coding.rank))

    def _images(self, points: Array) -> Array:
        """Return F·Hᵀ, as [β, point, row of F, row of H]."""
        return self.coding.rows_under(self.betas, points) @ self.halves.mT[:, None]

    def _values(self, points: Array) -> Array:
        return (self._images(points) ** 2).sum(axis=(0, 2, 3))

    def _values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        images = self._images(points)
        by_rows = 2 * images @ self.halves[:, None]
        derivatives = self.coding.derivatives_under(self.betas, points)
        return (images**2).sum(axis=(0, 2, 3)), np.einsum("bnrp,bnkrp->nk", by_rows, derivatives)


class BlockSensitivity(SensitivityFunction):
    """The same sum for the rows of whole blocks. Its points are the units of a `BlockSpace`."""

    def __init__(
        self, problem: Problem, info: DesignInformation, criterion: Criterion, weights: Array
    ) -> None:
        super().__init__(info, criterion, weights)
        self.coding, self.space, self._problem = info.coding, problem.block_space(), problem
        self._own_betas = info.betas
        rows = (self.space.sizes * self.coding.rank + 1).sum()
        self._at_once = max(1, _FLOATS // (self.betas.size * rows))

    def _values(self, points: Array) -> Array:
        total = np.zeros(len(points))
        for blocks, share in zip(self.space.split(points), self.space.shares, strict=True):
            rows = rows_of_blocks(self._problem, blocks, self._own_betas)
            images = rows.reshape(len(rows), -1, rows.shape[-1]) @ self.halves.mT
            total += share * (images**2).sum(axis=(0, 2)).reshape(len(points), -1).sum(axis=1)
        return total

    def _values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        raise NotImplementedError("blocks are searched by jumps and steps, with no gradients")


def sensitivity_function(
    problem: Problem, info: DesignInformation, criterion: Criterion, weights: Array
) -> SensitivityFunction:
    """Return a regular design's sensitivity, for these weights on the values of β."""
    if problem.blocks is not None:
        return BlockSensitivity(problem, info, criterion, weights)
    if problem.is_glm:
        return GLMSensitivity(problem.glm, info, criterion, weights)
    return RowSensitivity(info, criterion, weights)
