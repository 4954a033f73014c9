"""Tabu search for D-optimal runs on a list: point exchange that does not stop at a local optimum.

It always makes the best exchange, even one that loses. So that the next does not just undo that, a
candidate that has left may not come back for some steps, and a run that has come may not leave.
On the three-level grid of a box it finds far better designs than fresh starts do.

Glover, ORSA Journal on Computing 1 (1989). Jung and Yum, Computational Statistics and Data
Analysis 21 (1996), for designs.
"""

import numpy as np

from ..budget import Budget
from ..general.matrices import whiteners
from ..general.objective import DesignObjective
from ..protocols import Array
from .gains import RIDGE, determinant_ratios

# How many steps each ban lasts. The lengths are random, which keeps the search out of cycles.
_BANNED_FOR = (10, 30)
_HELD_FOR = (1, 7)
_SHORTLIST = 300  # of the candidates with the greatest variance; the best exchange takes such a one


class TabuSearch:
    """A batch of searches from random runs, for a plain D objective. It can be continued."""

    def __init__(
        self,
        objective: DesignObjective,
        candidates: Array,
        runs: int,
        batch: int,
        rng: np.random.Generator,
    ) -> None:
        self._candidates, self._rng, self._steps = candidates, rng, 0
        rows = objective.model.at(candidates[None]).rows()[0, 0, :, 0]
        self._rows = np.sqrt(objective.free_share / runs) * rows
        self._coarse_rows = self._rows.astype(np.float32)
        size = objective.model.size
        self._known = (objective.fixed_information + RIDGE * np.eye(size)).reshape(size, size)
        self._designs = rng.integers(len(candidates), size=(batch, runs))  # indices of candidates
        self._banned_until = np.zeros((batch, len(candidates)))
        self._held_until = np.zeros((batch, runs))

    def advance(self, steps: int, budget: Budget) -> Array:
        """The best runs that each search meets in so many further steps."""
        best, best_log_dets = self._designs.copy(), np.full(len(self._designs), -np.inf)
        for _ in range(steps):
            rows = self._rows[self._designs]
            whitener = whiteners(rows.mT @ rows + self._known)
            log_dets = -2 * np.log(np.linalg.diagonal(whitener)).sum(axis=1)
            better = log_dets > best_log_dets
            best[better], best_log_dets[better] = self._designs[better], log_dets[better]
            if budget.spent():
                break
            self._exchange(self._coarse_rows @ whitener.mT.astype(np.float32))
        return self._candidates[best]

    def _exchange(self, whitened: Array) -> None:
        """One step of each search, from the rows[design, candidate] in which its M is I."""
        self._steps += 1
        designs, each = self._designs, np.arange(len(self._designs))
        banned = self._banned_until > self._steps
        variances = np.where(banned, -1, np.vecdot(whitened, whitened))
        count = min(_SHORTLIST, variances.shape[1] - _BANNED_FOR[1])
        shortlist = np.argpartition(-variances, count, axis=1)[:, :count]

        leaving, entering = whitened[each[:, None], designs], whitened[each[:, None], shortlist]
        ratios = determinant_ratios(leaving, entering)
        ratios[self._held_until > self._steps] = 0
        ratios *= designs[:, :, None] != shortlist[:, None]  # to swap a run for itself is no step
        run, place = np.divmod(ratios.reshape(len(each), -1).argmax(axis=1), count)

        ban, hold = (self._rng.integers(*span, len(each)) for span in (_BANNED_FOR, _HELD_FOR))
        self._banned_until[each, designs[each, run]] = self._steps + ban
        self._held_until[each, run] = self._steps + hold
        designs[each, run] = shortlist[each, place]
