"""The fit of the model to some runs, linearised at the guess: a problem of least squares.

Each setting has rows R, whose RᵀR is the Fisher information of one run there. The effects of blocks
are further parameters. A random effect also gets a row of its own, which stands for its variance:
those are Henderson's mixed model equations. So one set of formulas serves every model.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg

from ..._support import limits
from ..._support.inputs import Array
from ...models.coded.rows import RowCoding
from ...problem.design import Design
from ...problem.problem import Problem
from ..replicas import settings_of
from .coded_terms import CodedTerms

_SINGULAR = 1e-12  # the ratio of singular values below which a direction is not estimated
_INDISPENSABLE = 1e-9  # a run is so if less than this share of some information is left without it


class LeastSquares:
    """For a GLM the parameters are those of the `terms`, and for any other model its own.

    Attributes:
        design: The distinct settings with their counts; in blocks, every run.
        is_regular: Whether the runs estimate every parameter. If not, nothing else may be asked.
    """

    def __init__(self, problem: Problem, design: Design, terms: CodedTerms | None) -> None:
        self._problem, self._terms = problem, terms
        self.design = design
        if problem.blocks is None:
            settings, counts = settings_of(design)
            self.design = Design.from_counts(settings, counts.round(), **design.labels)
        points = self.design.points
        if terms is None:
            self._rows, self._loadings = self._own_rows(points), np.ones((len(points), 1))
        else:
            self._loadings = np.exp(problem.glm.log(problem.predictor(points)) / 2)[:, None]  # √λ
            self._rows = (self._loadings * terms.values(points))[:, None]
        self._penalty = np.empty((0, problem.parameters))
        self._of_blocks: tuple[Array, Array] | None = None  # the rows and penalty of those alone
        if problem.blocks is not None:
            self._add_blocks(problem.blocks.ratio)
        self._root = _inverse_root(self._stacked(self._rows, self._penalty))
        self.is_regular = self._root is not None

    def _own_rows(self, points: Array) -> Array:
        coding = self._problem.coding
        assert isinstance(coding, RowCoding)
        return coding.rows_under(self._problem.beta[None], coding.region.encode(points))[0]

    def _add_blocks(self, ratio: float | None) -> None:
        assert self.design.blocks is not None
        limits.at_most(len(self.design), limits.BLOCKED_RUNS, "runs in blocks for this")
        if ratio == 0:
            return
        problem, coding = self._problem, self._problem.coding
        if isinstance(coding, RowCoding):
            coded = coding.region.encode(self.design.points)
            self._loadings = coding.loadings_under(problem.beta[None], coded)[0]
        members = np.eye(self.design.blocks.max() + 1)
        effects = self._loadings[..., None] * members[self.design.blocks][:, None]
        penalty = members[:0] if ratio is None else members / np.sqrt(ratio)
        self._of_blocks = effects, penalty
        if problem.absorbed is not None:  # They sum to 0, so the intercept is the mean block's.
            effects, penalty = effects[..., 1:] - effects[..., :1], penalty[:, 1:]
        self._rows = np.concatenate([self._rows, effects], axis=2)
        self._penalty = np.pad(penalty, [(0, 0), (problem.parameters, 0)])

    def _stacked(self, rows: Array, penalty: Array) -> Array:
        """The matrix of the whole experiment."""
        replicated = np.sqrt(self.design.counts)[:, None, None] * rows
        return np.vstack([replicated.reshape(-1, rows.shape[-1]), penalty])

    @cached_property
    def root(self) -> Array:
        """A square matrix which, times its transpose, is the covariance of the estimates."""
        assert self._root is not None
        triangle = np.asarray(np.linalg.qr(self._root[: self._problem.parameters].T, mode="r"))
        return triangle.T * np.sqrt(self._problem.dispersion)

    def correlations(self) -> Array:
        unit = self.root / np.linalg.norm(self.root, axis=1, keepdims=True)
        return np.clip(unit @ unit.T, -1, 1)

    def prediction_variances(self, points: Array) -> Array:
        """By the delta method. `predicted` says of what."""
        problem = self._problem
        if self._terms is not None:
            gradients = self._terms.values(points)[:, None]
        elif problem.equations is not None:
            with np.errstate(all="ignore"):  # between the rows of a list there may be no mean
                gradients = problem.equations.with_gradients(problem.beta[None], points)[1][0]
        else:
            gradients = self._own_rows(points)
        return ((gradients @ self.root) ** 2).sum(axis=(1, 2))

    def aliases(self, omitted: Array) -> Array:
        """The bias of each estimate, for each unit of an omitted term with these values."""
        assert self._root is not None
        matrix = self._stacked(self._rows, self._penalty)
        columns = (self._loadings * omitted)[:, None]
        columns = self._stacked(columns, np.zeros((len(self._penalty), omitted.shape[1])))
        return self._root[: self._problem.parameters] @ (matrix @ self._root).T @ columns

    def losses(self) -> Array:
        """For each setting, the share of the D-criterion that goes with one run there.

        The information on β has the determinant of the whole, over that of the blocks' part.
        """
        assert self._root is not None
        left = _share_left(self._rows, self._root)
        is_indispensable, size = left == 0, self._problem.estimated_parameters
        if self._of_blocks is not None:
            rows, penalty = self._of_blocks
            root = _inverse_root(self._stacked(rows, penalty))
            assert root is not None
            of_blocks = _share_left(rows, root)
            is_indispensable &= of_blocks > 0  # A run that is alone in a fixed block tells nothing.
            left = np.where(of_blocks > 0, left / np.maximum(of_blocks, _INDISPENSABLE), 1)
        return np.where(is_indispensable, 1.0, np.maximum(1 - left ** (1 / size), 0))


def predicted(problem: Problem) -> str:
    """What the prediction variance is the variance of."""
    if problem.is_glm:
        return "the mean" if problem.model.name == "linear" else "the linear predictor"
    if problem.equations is None:
        return "the model's rows times beta"
    return "the mean" if problem.rows_per_run == 1 else "the outcomes' chances, summed"


def _inverse_root(matrix: Array) -> Array | None:
    """K with K·Kᵀ = (AᵀA)⁻¹; None if A is singular."""
    sizes = np.linalg.norm(matrix, axis=0)
    if len(matrix) < len(sizes) or not (np.isfinite(sizes) & (sizes > 0)).all():
        return None
    _, lengths, axes = linalg.svd(matrix / sizes, full_matrices=False)
    return None if lengths[-1] < _SINGULAR * lengths[0] else axes.T / lengths / sizes[:, None]


def _share_left(rows: Array, root: Array) -> Array:
    """Of det AᵀA, when one run's rows are taken out. For a single row it is 1 less its leverage."""
    shares = 1 - np.linalg.svd(rows @ root, compute_uv=False) ** 2
    return np.where(shares < _INDISPENSABLE, 0, shares).prod(axis=1)
