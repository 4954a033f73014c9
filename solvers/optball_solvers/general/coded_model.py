"""The Fisher information of runs: the one thing that an algorithm needs to know of a model.

One run has the information FᵀF, for a matrix F with a column for each parameter and any number of
rows. `CodedRows` takes such rows as they come. `glm.CodedGLM` is the fast path for one row that all
values of β share.

Raw rows can differ in size by hundreds of orders of magnitude. So a model is first *conditioned* on
some fair design: it changes to parameters in which that design's information is near the identity.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..protocols import Array, RowsProtocol
from .support import Support

_BASIS_FLOOR = 1e-12  # added to the design's rows, so that even a singular one gives a basis
_TINY = 1e-300
_PROFILE_SCALE = 2.0  # rows that differ by this many times their usual length are a unit apart


class RunInformation(ABC):
    """The conditioned information Mᵢ of one run at each of some points, under each β."""

    @abstractmethod
    def rows(self) -> Array:
        """Return F, with the axes [design, β, point, row, parameter]."""

    @abstractmethod
    def total(self, weights: Array) -> Array:
        """Return Σ wᵢ·Mᵢ for weights[design, point], as [design, β, parameter, parameter]."""

    @abstractmethod
    def traces(self, matrices: Array) -> Array:
        """Return tr(G·Mᵢ) for a matrix G[design, β], as [design, β, point]."""

    @abstractmethod
    def traces_and_gradients(self, matrices: Array) -> tuple[Array, Array]:
        """Return those traces summed over β, and the gradient of each sum in its point's
        coordinates.
        """

    @abstractmethod
    def loadings(self) -> Array:
        """Return the column that a block's effect has beside F, as [design, β, point, row]."""

    def each(self) -> Array:
        """Return Mᵢ itself, as [design, point, β, parameter, parameter]."""
        rows = self.rows().swapaxes(1, 2)
        return rows.mT @ rows


@dataclass(frozen=True, eq=False, kw_only=True)
class CodedModel(ABC):
    """A model at some values of β, which takes coded points.

    Attributes:
        betas: One value per row.
        counts: How many parameters each column stands for: 1, except on the orbits of a ball.
        mirror: On those orbits, half of a point's weight lies at an image, whose rows have these
            signs. None for any other problem.
        root: Upper triangular. Conditioned rows are the raw ones times this.
        log_scales: Each β's conditioned information is divided by the exponential of this.
    """

    betas: Array
    counts: Array
    mirror: Array | None = None
    root: Array = field(default_factory=lambda: np.empty(0))
    log_scales: Array = field(default_factory=lambda: np.empty(0))

    @property
    def size(self) -> int:
        """The order of the information matrix."""
        return len(self.counts)

    @property
    def has_kinks(self) -> bool:
        """Whether the information has no derivative at some points."""
        return False

    @property
    @abstractmethod
    def rank(self) -> int:
        """The number of rows of one run."""

    @property
    def floats_per_point(self) -> int:
        """About the size of the arrays that one point needs."""
        return len(self.betas) * self.rank * self.size

    @abstractmethod
    def at(self, points: Array) -> RunInformation:
        """Return the information of points[design, point]. The model must be conditioned."""

    @abstractmethod
    def unconditioned(self, betas: Array, points: Array) -> tuple[Array, Array]:
        """Return the rows and the loadings as they are, with β first and then the points' axes."""

    @abstractmethod
    def conditioned(self, design: Support) -> CodedModel:
        """Return the model with a `root` and `log_scales` that bring this design's M near I."""

    @abstractmethod
    def profiles(self, points: Array, prior: Array) -> Array:
        """Return a few numbers for each point, which differ by about 1 between unlike points."""

    @abstractmethod
    def stiffness(self, points: Array, weights: Array, prior: Array) -> Array | float:
        """Return about how much the model adds to the curvature of each point's log sensitivity."""

    def rate_of_change(self, points: Array, weights: Array, prior: Array) -> Array | float:
        """Return about how many times the information changes thoroughly in a coded unit."""
        return np.sqrt(self.stiffness(points, weights, prior))

    def typical_rows(self, points: Array, prior: Array) -> Array:
        """Return conditioned rows[point, row, parameter] that stand for all the values of β."""
        return self.at(points[None]).rows()[0, prior.argmax()]

    def log_sizes(self, points: Array) -> Array:
        """Return the log of how informative each point is, as [β, point], if that varies much."""
        return np.zeros((len(self.betas), len(points)))

    def smoothed(self, width: float) -> CodedModel:
        """Return the model with any kinks rounded off over this width."""
        return self


def inverse_triangle(rows: Array, column_sizes: Array | float = 1.0) -> Array:
    """Return R⁻¹ from the QR decomposition, so that rows·R⁻¹ has orthonormal columns."""
    identity = np.eye(rows.shape[1])
    triangle = np.linalg.qr(np.vstack([rows, _BASIS_FLOOR * column_sizes * identity]), mode="r")
    return linalg.solve_triangular(triangle, identity)


@dataclass(frozen=True, eq=False, kw_only=True)
class CodedRows(CodedModel):
    """Any model, from its rows under each β."""

    source: RowsProtocol

    @property
    def rank(self) -> int:
        return self.source.rank

    def at(self, points: Array) -> RunInformation:
        return _AnyRows(self, points)

    def unconditioned(self, betas: Array, points: Array) -> tuple[Array, Array]:
        return self.source.rows_under(betas, points), self.source.loadings_under(betas, points)

    def conditioned(self, design: Support) -> CodedRows:
        rows = self.source.rows_under(self.betas, design.points)
        rows = rows * np.sqrt(design.weights)[:, None, None]
        squares = (rows**2).sum(axis=(1, 2)) + _TINY  # [β, parameter]
        # The parameters may be in any units, so each is measured against its own typical size.
        typical = np.exp(np.log(squares).mean(axis=0))
        scales = (squares / typical).mean(axis=1)
        stacked = rows / np.sqrt(len(scales) * scales)[:, None, None, None]
        root = inverse_triangle(stacked.reshape(-1, self.size), np.sqrt(typical))
        return replace(self, root=root, log_scales=np.log(scales))

    def profiles(self, points: Array, prior: Array) -> Array:
        rows = np.tensordot(prior, self.at(points[None]).rows()[0], axes=1)
        return rows.reshape(len(points), -1) / (_PROFILE_SCALE * np.sqrt(self.size))

    def steepness(self, points: Array, prior: Array) -> Array:
        """Return how fast the rows change along each coordinate. The likeliest β stands for all."""
        likeliest = [prior.argmax()]
        one = replace(self, betas=self.betas[likeliest], log_scales=self.log_scales[likeliest])
        derivatives = _AnyRows(one, points.reshape(1, -1, points.shape[-1])).derivatives()
        squares = (derivatives**2).sum(axis=(-2, -1)).reshape(*points.shape[:-1], -1)
        return np.sqrt(squares / self.size)

    def rate_of_change(self, points: Array, weights: Array, prior: Array) -> Array:
        return np.linalg.norm(self.steepness(points, prior), axis=-1)

    def stiffness(self, points: Array, weights: Array, prior: Array) -> Array:
        # The charts slow a point down near a factor's limit, which rounding may put it just past.
        slowing = np.maximum(1 - points[..., :-1] ** 2, 0)
        return np.vecdot(self.steepness(points, prior) ** 2, slowing)


class _AnyRows(RunInformation):
    def __init__(self, model: CodedRows, points: Array) -> None:
        self._model, self._points = model, points

    def _conditioned(self, raw: Array) -> Array:
        """Turn [β, design, ...] into [design, β, ...], in the model's basis and scales."""
        scales = np.exp(-self._model.log_scales / 2).reshape(-1, *[1] * (raw.ndim - 1))
        # As one matrix product; NumPy would otherwise make one for each point.
        rows = (scales * raw).reshape(-1, raw.shape[-1]) @ self._model.root
        return rows.reshape(raw.shape).swapaxes(0, 1)

    @cached_property
    def _rows(self) -> Array:
        return self._conditioned(self._model.source.rows_under(self._model.betas, self._points))

    def rows(self) -> Array:
        return self._rows

    def loadings(self) -> Array:
        model = self._model
        loadings = model.source.loadings_under(model.betas, self._points).swapaxes(0, 1)
        return loadings * np.exp(-model.log_scales / 2)[:, None, None]

    def derivatives(self) -> Array:
        """Return the rows' derivatives, as [design, β, point, coordinate, row, parameter]."""
        model = self._model
        return self._conditioned(model.source.derivatives_under(model.betas, self._points))

    def _stacked(self, rows: Array) -> Array:
        """Return the rows of all points in one matrix."""
        return rows.reshape(*rows.shape[:2], -1, self._model.size)

    def total(self, weights: Array) -> Array:
        weighted = self._rows * weights[:, None, :, None, None]
        return self._stacked(weighted).mT @ self._stacked(self._rows)

    def _times(self, matrices: Array) -> Array:
        products = self._stacked(self._rows) @ matrices
        return products.reshape(len(products), *self._rows.shape[1:])

    def traces(self, matrices: Array) -> Array:
        return np.einsum("...rp,...rp->...", self._times(matrices), self._rows)

    def traces_and_gradients(self, matrices: Array) -> tuple[Array, Array]:
        products = self._times(matrices)
        traces = np.einsum("dbnrp,dbnrp->dn", products, self._rows)
        return traces, 2 * np.einsum("dbnrp,dbnkrp->dnk", products, self.derivatives())
