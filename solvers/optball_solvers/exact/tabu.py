"""Tabu search for runs on a list: point exchange that does not stop at a local optimum.

It always makes the best exchange, even one that loses. So that the next does not just undo that, a
candidate that has left may not come back for some steps, and a run that has come may not leave.
On the three-level grid of a box it finds far better designs than fresh starts do.

Glover, ORSA Journal on Computing 1 (1989). Jung and Yum, Computational Statistics and Data
Analysis 21 (1996), for designs.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..budget import Budget
from ..general.matrices import whiteners
from ..general.objective import DesignObjective
from ..protocols import Array, Indices
from .gains import RIDGE, determinant_ratios, exchange_gains

# How many steps each ban lasts. The lengths are random, which keeps the search out of cycles.
_BANNED_FOR = (10, 30)
_HELD_FOR = (1, 7)
_SHARE_BANNED, _SHARE_HELD = 0.4, 0.5  # at most, of a short list and of few runs
# The best exchange takes one of the most sensitive candidates, so only so many are compared.
_SHORTLIST, _SHORTLIST_FOR_ANY = 300, 60


class TabuSearch(ABC):
    """A batch of searches, which can be continued. A design holds the indices of candidates.

    Attributes:
        room: How often each candidate may be run; None for no limit.
    """

    _most_compared: int

    def __init__(
        self,
        objective: DesignObjective,
        candidates: Array,
        designs: Indices,
        rng: np.random.Generator,
        room: Array | None = None,
    ) -> None:
        self._objective, self._candidates, self._designs = objective, candidates, designs
        self._rng, self._room, self._steps = rng, room, 0
        (batch, runs), count = designs.shape, len(candidates)
        one_run = np.sqrt(objective.free_share / runs)
        self._rows = one_run * objective.model.at(candidates[None]).rows()[0]
        self._each = np.arange(batch)

        self._banned_until, self._held_until = np.zeros((batch, count)), np.zeros((batch, runs))
        spare = count if room is None else min(count, room.sum() - runs)
        self._spans = [
            (min(least, longest // 3), max(min(most, longest), 1))
            for (least, most), longest in (
                (_BANNED_FOR, int(_SHARE_BANNED * spare) + 1),
                (_HELD_FOR, int(_SHARE_HELD * runs) + 1),
            )
        ]
        self._compared = min(self._most_compared, count)

    @staticmethod
    def of(objective: DesignObjective) -> "type[TabuSearch]":
        """Return the kind of search for this objective."""
        return _ForPlainD if objective.is_plain_d else _ForAnyObjective

    @abstractmethod
    def _look(self) -> tuple[Array, Array]:
        """Return each design's value, less a constant, and sensitivities[design, candidate]."""

    @abstractmethod
    def _gains(self, shortlist: Indices) -> Array:
        """[design, run, place on its shortlist], on any rising scale. It follows `_look`."""

    def advance(self, steps: int, budget: Budget) -> Array:
        """Return the best runs that each search meets in so many further steps."""
        best, best_values = self._designs.copy(), np.full(len(self._designs), -np.inf)
        for _ in range(steps):
            values, sensitivities = self._look()
            better = values > best_values
            best[better], best_values[better] = self._designs[better], values[better]
            if budget.spent():
                break
            self._exchange(sensitivities)
        return self._candidates[best]

    def _exchange(self, sensitivities: Array) -> None:
        self._steps += 1
        designs, each, count = self._designs, self._each, self._compared
        closed = self._banned_until > self._steps
        if self._room is not None:
            uses = np.zeros(closed.shape, dtype=int)
            np.add.at(uses, (each[:, None], designs), 1)
            closed |= uses >= self._room
        shortlist = np.argpartition(np.where(closed, 1, -sensitivities), count - 1, axis=1)[
            :, :count
        ]

        gains = self._gains(shortlist)
        gains[self._held_until > self._steps] = -np.inf
        # To swap a run for itself is no step.
        barred = (designs[:, :, None] == shortlist[:, None]) | closed[each[:, None], shortlist][
            :, None
        ]
        np.copyto(gains, -np.inf, where=barred)
        run, place = np.divmod(gains.reshape(len(each), -1).argmax(axis=1), count)

        ban, hold = (self._rng.integers(*span, len(each)) for span in self._spans)
        leaving, possible = designs[each, run], gains[each, run, place] > -np.inf
        self._banned_until[each, leaving] = self._steps + ban
        self._held_until[each, run] = self._steps + hold
        designs[each, run] = np.where(possible, shortlist[each, place], leaving)


class _ForPlainD(TabuSearch):
    """By Fedorov's formula, in single precision."""

    _most_compared = _SHORTLIST

    def _look(self) -> tuple[Array, Array]:
        objective, every = self._objective, self._rows[0, :, 0]
        rows = every[self._designs]
        known = objective.fixed_information + RIDGE * np.eye(objective.model.size)
        whitener = whiteners(rows.mT @ rows + known.reshape(known.shape[-2:]))
        self._whitened = every.astype(np.float32) @ whitener.mT.astype(np.float32)
        log_dets = -2 * np.log(np.linalg.diagonal(whitener)).sum(axis=1)
        return log_dets, np.vecdot(self._whitened, self._whitened)

    def _gains(self, shortlist: Indices) -> Array:
        each = self._each[:, None]
        return determinant_ratios(
            self._whitened[each, self._designs], self._whitened[each, shortlist]
        )


class _ForAnyObjective(TabuSearch):
    _most_compared = _SHORTLIST_FOR_ANY

    def _of(self, chosen: Indices) -> Array:
        """Rows as [design, β, point, row, parameter]."""
        return self._rows[:, chosen].swapaxes(0, 1)

    def _look(self) -> tuple[Array, Array]:
        objective, size = self._objective, self._objective.model.size
        rows = self._of(self._designs).reshape(len(self._designs), len(self._rows), -1, size)
        self._information = rows.mT @ rows + objective.fixed_information
        now = objective.evaluate(self._information + RIDGE * np.eye(size))
        every = self._rows.reshape(len(self._rows), -1, size)
        traces = np.vecdot(every @ now.gradients, every).sum(axis=1)
        values = now.scores.min(axis=1) if objective.is_maximin else now.value
        return values, traces.reshape(len(values), len(self._candidates), -1).sum(axis=2)

    def _gains(self, shortlist: Indices) -> Array:
        designs, entering = self._designs, self._of(shortlist)
        if len(self._candidates) >= designs.shape[1]:
            return exchange_gains(self._objective, self._information, self._of(designs), entering)
        # Replicates have the same gains, so each candidate leaves once. One that is not in the
        # design cannot leave it, and the first run stands in for it.
        each = self._each[:, None]
        leaving = designs[:, :1].repeat(len(self._candidates), axis=1)
        leaving[each, designs] = designs
        gains = exchange_gains(self._objective, self._information, self._of(leaving), entering)
        return gains[each, designs]
