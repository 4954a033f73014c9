"""A design's sensitivity over the region: the sum over β of λ(z)·|half·f|², for a matrix `half`."""

import numpy as np

from ..._support.inputs import Array
from ...criteria import Criterion
from ...models import GLM
from .information import Informed

_FLOATS = 1_000_000  # in one working array
_MOST_LOG = 300.0  # of λ, relative to the design's: a sensitivity beyond it is as good as infinite


class Surface:
    """It is scaled so that its mean over the design is 1."""

    def __init__(self, model: GLM, info: Informed, criterion: Criterion, weights: Array) -> None:
        self.model, self.coding, self.log_scales = model, info.coding, info.log_scales
        self.betas = info.coding.betas(info.betas)
        middle = criterion.at(info.betas).sensitivity(info.covariance) * info.coding.counts
        values, axes = np.linalg.eigh(middle)
        used = (values > 1e-14).reshape(-1, values.shape[-1]).any(axis=0)  # few, for one quantity
        roots = (axes * np.sqrt(np.maximum(values, 0))[..., None, :])[..., used]
        self.halves = np.sqrt(weights)[:, None, None] * (info.covariance.root @ roots).mT

    def __call__(self, points: Array) -> Array:
        size = max(1, _FLOATS // self.halves[..., 0].size)
        parts = (self.coding.rows(points[i : i + size]) for i in range(0, len(points), size))
        return np.concatenate([self._parts(rows)[2].sum(axis=0) for rows in parts])

    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        """Its logarithm, and the gradient of that in u."""
        if len(points) > max(1, _FLOATS // self.halves[..., 0].size):
            halves = [self.with_gradient(part) for part in np.array_split(points, 2)]
            values, gradients = map(np.concatenate, zip(*halves, strict=True))
            return values, gradients
        rows, pullback = self.coding.rows_and_pullback(points)
        z, pulls, terms = self._parts(rows)
        total = terms.sum(axis=0) + 1e-300
        by_row = 2 * pulls.reshape(-1, len(points)).T @ self.halves.reshape(-1, rows.shape[1])
        by_row += (terms * self.model.slope(z)).T @ self.betas
        return np.log(total), pullback(by_row) / total[:, None]

    def _parts(self, rows: Array) -> tuple[Array, Array, Array]:
        """z, λ·half·f and λ·|half·f|², with β first and the points last."""
        z = self.betas @ rows.T
        images = (self.halves.reshape(-1, rows.shape[1]) @ rows.T).reshape(len(z), -1, len(rows))
        pulls = images * self.scaled(self.model.log(z))[:, None]
        return z, pulls, np.einsum("bjn,bjn->bn", pulls, images)

    def scaled(self, logs: Array) -> Array:
        """exp(logs), with each β's row in the scale of its information."""
        return np.exp(np.minimum(logs - self.log_scales[:, None], _MOST_LOG))
