"""The objective as a function of whole runs, in blocks or not, and what changing one run gains."""

from typing import NamedTuple

import numpy as np

from ..general.blocks import Blocking, Rests
from ..general.matrices import whiteners
from ..general.objective import DesignObjective
from ..protocols import Array, Indices
from .gains import RIDGE, exchange_gains

_LEAST_RATIO = 1e-12


class Layout(NamedTuple):
    """Runs that fill blocks of these sizes, one after another.

    Attributes:
        made: The runs of earlier blocks, likewise, and the sizes of those blocks.
    """

    blocking: Blocking
    sizes: Indices
    made: tuple[Array, Indices] | None = None


class Runs:
    """For so many runs. In blocks, all the rows below are loaded ones."""

    def __init__(
        self, objective: DesignObjective, count: int, layout: Layout | None = None
    ) -> None:
        self.objective, self.count, self.layout = objective, count, layout
        made = None if layout is None else layout.made
        self._one_run = objective.free_share / (count + (0 if made is None else len(made[0])))
        self._known = objective.fixed_information + RIDGE * np.eye(objective.model.size)
        if layout is not None:
            self._known = self._known + layout.blocking.stand_in(objective.model)
        if layout is not None and made is not None:
            earlier = layout.blocking.information(
                objective.model, self.rows(made[0][None]), made[1]
            )
            self._known = self._known + self._one_run * earlier

    @property
    def has_a_formula(self) -> bool:
        """Whether Fedorov's formula gives the gains, which is much quicker."""
        objective = self.objective
        is_d = objective.is_d or (self.layout is not None and self.layout.blocking.by_determinant)
        return is_d and not objective.is_maximin and objective.model.rank == 1

    def rows(self, points: Array) -> Array:
        """Return the rows of points[design, ...], as [design, β, ..., row, parameter]."""
        runs = self.objective.model.at(points.reshape(len(points), -1, points.shape[-1]))
        rows = runs.rows()
        if self.layout is not None:
            rows = np.concatenate([rows, runs.loadings()[..., None]], axis=-1)
        return rows.reshape(*rows.shape[:2], *points.shape[1:-1], *rows.shape[-2:])

    def information(self, rows: Array) -> Array:
        """Return M for each design and β, from the rows of its runs."""
        if self.layout is None:
            flat = rows.reshape(*rows.shape[:2], -1, rows.shape[-1])
            return self._one_run * flat.mT @ flat + self._known
        blocking, sizes, _ = self.layout
        return self._one_run * blocking.information(self.objective.model, rows, sizes) + self._known

    def values_of(self, designs: Array) -> Array:
        """Return the objective of each of designs[design, run]."""
        information = self.information(self.rows(designs))
        return self.objective.values(information - RIDGE * np.eye(self.objective.model.size))

    def look(self, rows: Array, others: Array) -> tuple[Array, Array]:
        """Return each design's value, and the gains[design, run, neighbour], on rising scales.

        `others` are the rows of each run's neighbours.
        """
        objective, information, rests = self.objective, self.information(rows), None
        if self.layout is not None:
            rests = self.layout.blocking.rests(objective.model, rows, self.layout.sizes)
            rows = rests.innovations(rows[:, :, :, None])[:, :, :, 0]
        if self.has_a_formula:
            return self._for_d(information, rows[..., 0, :], others[..., 0, :], rests)

        # Each run counts as a design of its own, with one run that may leave.
        def by_run(each: Array) -> Array:
            each = each.swapaxes(1, 2).reshape(-1, each.shape[1], *each.shape[3:])
            return np.sqrt(self._one_run) * each

        designs, _, runs = rows.shape[:3]
        leaving = by_run(rows[:, :, :, None])
        entering = by_run(others if rests is None else rests.innovations(others))
        gains = exchange_gains(objective, information.repeat(runs, axis=0), leaving, entering)
        return self.objective.values(information), gains.reshape(designs, runs, -1)

    def _for_d(
        self, information: Array, rows: Array, others: Array, rests: Rests | None
    ) -> tuple[Array, Array]:
        """Apply Fedorov's formula. The many neighbours are whitened in single precision."""
        prior, whitener = self.objective.prior, np.sqrt(self._one_run) * whiteners(information).mT
        values = -2 * np.log(np.linalg.diagonal(whitener)).mean(axis=-1) @ prior
        leaving, size = rows @ whitener, rows.shape[-1]
        flat = others.reshape(*others.shape[:2], -1, others.shape[-1])[..., :size]
        entering = flat.astype(np.float32) @ whitener.astype(np.float32)
        entering = entering.reshape(*others.shape[:-1], size)

        def times_entering(vectors: Array) -> Array:
            return np.einsum("...cp,...p->...c", entering, vectors.astype(np.float32))

        squares, products = np.einsum("...p,...p->...", entering, entering), times_entering(leaving)
        if rests is not None:  # This gives the same for the innovations, without writing them out.
            loadings, means = np.ascontiguousarray(others[..., -1]), rests.means @ whitener
            shares = rests.totals / (rests.totals + loadings**2)
            across = 2 * times_entering(means) - loadings * np.vecdot(means, means)[..., None]
            squares = shares * (squares - loadings * across)
            products = products - loadings * np.vecdot(means, leaving)[..., None]
            products = np.sqrt(shares) * products
        ratios = (1 - np.vecdot(leaving, leaving))[..., None] * (1 + squares) + products**2
        if len(prior) == 1:
            return values, ratios[:, 0]
        return values, np.einsum("b,dbnc->dnc", prior, np.log(np.maximum(ratios, _LEAST_RATIO)))
