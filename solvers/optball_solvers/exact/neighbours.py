"""Iterated tabu search by changes of one run, for regions too large to list and for blocks.

A step gives one run the best of its neighbouring settings, as coordinate exchange would (Meyer and
Nachtsheim, 1995). It does so even at a loss, and that run then keeps its new setting for some
steps. After some dozens of steps a chain goes back to the best design that it has met, and is
*kicked*: a few runs are drawn anew, two runs of different blocks change places, or a block gets
other values of its hard-to-change factors (Lourenço, Martin and Stützle, "Iterated local search",
Handbook of Metaheuristics, 2003).
"""

import numpy as np

from ..budget import Budget
from ..general.blocks import Blocking, Rests
from ..general.matrices import whiteners
from ..general.objective import DesignObjective
from ..protocols import Array, Indices
from .gains import RIDGE, exchange_gains

_HELD_FOR = (2, 7)  # steps
_LEAST_RATIO = 1e-12
_MOST_KICKS = 3
_RESETS = 12  # changes of a whole plot, of which a kick takes the best
_ACCEPTED_LOSS = 2e-4  # in log efficiency; a chain may go on from a design that is so much worse
_TRIES = 20  # to draw a setting that the region allows beside a block's hard factors


class Runs:
    """The objective as a function of whole runs, in blocks or not.

    Blocks that are already `made` come as their runs, since the objective knows nothing of blocks.
    """

    def __init__(
        self,
        objective: DesignObjective,
        blocking: Blocking | None,
        count: int,
        made: Array | None = None,
    ) -> None:
        self.objective, self.blocking, self.count = objective, blocking, count
        self._one_run = objective.free_share / (count + (0 if made is None else len(made)))
        self._known = objective.fixed_information + RIDGE * np.eye(objective.model.size)
        if made is not None:
            self._known = self.information(self.rows(made[None]))

    def rows(self, points: Array) -> Array:
        """For points[design, ...], as [design, β, ..., row, parameter]."""
        rows = self.objective.model.at(points.reshape(len(points), -1, points.shape[-1])).rows()
        return rows.reshape(*rows.shape[:2], *points.shape[1:-1], *rows.shape[-2:])

    def information(self, rows: Array) -> Array:
        model = self.objective.model
        flat = rows.reshape(*rows.shape[:2], -1, model.size)
        total = self.blocking.information(model, flat) if self.blocking else flat.mT @ flat
        return self._one_run * total + self._known

    def values(self, information: Array) -> Array:
        evaluation = self.objective.evaluate(information)
        return evaluation.scores.min(axis=1) if self.objective.is_maximin else evaluation.value

    def values_of(self, designs: Array) -> Array:
        information = self.information(self.rows(designs))
        return self.values(information - RIDGE * np.eye(self.objective.model.size))

    def look(self, rows: Array, others: Array) -> tuple[Array, Array]:
        """Each design's value, and the gains[design, run, neighbour] on some rising scale.

        `others` are the rows of each run's neighbours. The values lack a constant.
        """
        objective, information = self.objective, self.information(rows)
        rests = self.blocking.rests(objective.model, rows[..., 0, :]) if self.blocking else None
        if objective.is_d and not objective.is_maximin and objective.model.rank == 1:
            return self._for_d(information, rows[..., 0, :], others[..., 0, :], rests)

        # Each run counts as a design of its own, with one run that may leave.
        def by_run(each: Array) -> Array:
            each = rests.innovations(each[..., 0, :])[..., None, :] if rests else each
            each = each.swapaxes(1, 2).reshape(-1, each.shape[1], *each.shape[3:])
            return np.sqrt(self._one_run) * each

        designs, _, runs = rows.shape[:3]
        leaving, entering = by_run(rows[:, :, :, None]), by_run(others)
        gains = exchange_gains(objective, information.repeat(runs, axis=0), leaving, entering)
        return self.values(information), gains.reshape(designs, runs, -1)

    def _for_d(
        self, information: Array, rows: Array, others: Array, rests: Rests | None
    ) -> tuple[Array, Array]:
        """By Fedorov's formula. The many neighbours are whitened in single precision."""
        prior, whitener = self.objective.prior, np.sqrt(self._one_run) * whiteners(information).mT
        values = -2 * np.log(np.linalg.diagonal(whitener)).mean(axis=-1) @ prior
        leaving = (rests.innovations(rows[..., None, :])[..., 0, :] if rests else rows) @ whitener
        flat = others.reshape(*others.shape[:2], -1, others.shape[-1])
        entering = (flat.astype(np.float32) @ whitener.astype(np.float32)).reshape(others.shape)

        def times_entering(vectors: Array) -> Array:
            return np.einsum("...cp,...p->...c", entering, vectors.astype(np.float32))

        squares, products = np.einsum("...p,...p->...", entering, entering), times_entering(leaving)
        if rests:  # the same for the innovations, which it would take longer to write out
            (roots, shares), means = rests.factors(others), rests.means @ whitener
            across = 2 * times_entering(means) - roots * np.vecdot(means, means)[..., None]
            squares = shares * (squares - roots * across)
            products = np.sqrt(shares) * (products - roots * np.vecdot(means, leaving)[..., None])
        ratios = (1 - np.vecdot(leaving, leaving))[..., None] * (1 + squares) + products**2
        if len(prior) == 1:
            return values, ratios[:, 0]
        return values, np.einsum("b,dbnc->dnc", prior, np.log(np.maximum(ratios, _LEAST_RATIO)))


class NeighbourSearch:
    """A batch of chains from random runs. It can be continued."""

    def __init__(
        self, runs: Runs, batch: int, steps_per_kick: int, rng: np.random.Generator
    ) -> None:
        self._runs, self._rng, self._steps_per_kick = runs, rng, steps_per_kick
        count = runs.count
        self._region, self._size = runs.objective.region, runs.blocking.size if runs.blocking else 1
        self._hard = runs.blocking.hard if runs.blocking else np.zeros(self._region.k + 1, bool)
        self._sample = self._region.sample(max(count, _TRIES) * _TRIES, rng)
        self._each = np.arange(batch)
        blocks = self._new_blocks(batch * count // self._size)
        self.designs = blocks.reshape(batch, count, -1)
        self._values = np.full(batch, -np.inf)

    def _drawn(self, *shape: int) -> Array:
        return self._sample[self._rng.integers(len(self._sample), size=shape)]

    def _beside(self, points: Array) -> Array:
        """Random settings with the hard factors of these points; or else the points themselves."""
        trials = np.where(self._hard, points[..., None, :], self._drawn(*points.shape[:-1], _TRIES))
        trials[..., -1, :] = points
        allowed = self._region.allowed(trials)
        return np.take_along_axis(trials, allowed.argmax(axis=-1)[..., None, None], -2)[..., 0, :]

    def _new_blocks(self, count: int) -> Array:
        return self._beside(self._drawn(count, 1).repeat(self._size, axis=1))

    def advance(self, steps: int, budget: Budget) -> Array:
        """The best runs that each chain meets in about so many further steps."""
        best, best_values = self.designs.copy(), self._values.copy()
        for _ in range(max(steps // self._steps_per_kick, 1)):
            designs, values = self._tabu(self._kicked(self.designs), budget)
            accepted = values > self._values - _ACCEPTED_LOSS * self._rng.exponential(
                size=len(values)
            )
            self.designs[accepted], self._values[accepted] = designs[accepted], values[accepted]
            better = values > best_values
            best[better], best_values[better] = designs[better], values[better]
            if budget.spent():
                break
        return best

    def _kicked(self, designs: Array) -> Array:
        designs, rng = designs.copy(), self._rng
        kicks = rng.integers(1, _MOST_KICKS + 1, len(designs))
        kinds = [self._redraw]
        if self._size > 1:
            kinds += [self._swap]
        if self._hard.any():
            kinds += [self._reset]
        for done in range(_MOST_KICKS):
            chosen = rng.integers(len(kinds), size=len(designs))
            for place, kick in enumerate(kinds):
                (which,) = np.nonzero((chosen == place) & (kicks > done))
                kick(designs, which, rng.integers(designs.shape[1], size=which.size))
        return designs

    def _redraw(self, designs: Array, which: Indices, run: Indices) -> None:
        designs[which, run] = self._beside(designs[which, run])

    def _swap(self, designs: Array, which: Indices, run: Indices) -> None:
        other = self._rng.integers(designs.shape[1], size=which.size)
        first, second = designs[which, run], designs[which, other]
        pair = np.where(self._hard, [first, second], [second, first])
        allowed = np.logical_and(*self._region.allowed(pair))[:, None]
        designs[which, run], designs[which, other] = np.where(allowed, pair, [first, second])

    def _reset(self, designs: Array, which: Indices, run: Indices) -> None:
        """Other values of a block's hard factors. Its other factors stay, where that is allowed.

        Most such changes lose too much to be made up, so the best of several is taken.
        """
        if not which.size:
            return
        trials = designs[which].repeat(_RESETS, axis=0)
        runs = self._rng.integers(designs.shape[1], size=(len(trials), 1))
        runs[::_RESETS, 0] = run
        first = runs - runs % self._size
        place = np.arange(len(trials))[:, None], first + np.arange(self._size)
        old, new = trials[place], self._new_blocks(len(trials))
        kept = np.where(self._hard, new, old)
        trials[place] = np.where(self._region.allowed(kept)[..., None], kept, new)
        changed = (trials[place] != old).any(axis=(1, 2))
        values = np.where(changed, self._runs.values_of(trials), -np.inf).reshape(-1, _RESETS)
        designs[which] = trials[_RESETS * np.arange(which.size) + values.argmax(axis=1)]

    def _tabu(self, designs: Array, budget: Budget) -> tuple[Array, Array]:
        """The best design that each chain meets from here, and its value."""
        runs, each = self._runs, self._each
        near, allowed = map(np.array, self._region.neighbours(designs, self._hard))
        rows, others = runs.rows(designs), runs.rows(near)
        best, best_values = designs.copy(), np.full(len(designs), -np.inf)
        held_until, longest = np.zeros(designs.shape[:2]), designs.shape[1] // 2 + 1
        for step in range(self._steps_per_kick):
            values, gains = runs.look(rows, others)
            better = values > best_values
            best[better], best_values[better] = designs[better], values[better]
            if budget.spent():
                break

            open_ = allowed & (held_until <= step)[..., None]
            gains = np.where(open_, gains, -np.inf).reshape(len(each), -1)
            run, place = np.divmod(gains.argmax(axis=1), near.shape[2])
            moved = each[open_[each, run, place]]
            run, place = run[moved], place[moved]
            if not moved.size:
                continue
            designs[moved, run], rows[moved, :, run] = (
                near[moved, run, place],
                others[moved, :, run, place],
            )
            near[moved, run], allowed[moved, run] = self._region.neighbours(
                designs[moved, run], self._hard
            )
            others[moved, :, run] = runs.rows(near[moved, run])
            held_until[moved, run] = step + np.minimum(
                self._rng.integers(*_HELD_FOR, moved.size), longest
            )
        return best, best_values
