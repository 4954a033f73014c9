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
from ..protocols import Array, Indices
from .caps import Caps
from .runs import Runs

_HELD_FOR = (2, 7)  # steps
_MOST_KICKS = 3
_TRIALS = 12  # Some kicks take the best of so many changes.
_ACCEPTED_LOSS = 2e-4  # in log efficiency; a chain may go on from a design that is so much worse
_TRIES = 20  # to draw a setting that the region allows beside a block's hard factors


class NeighbourSearch:
    """A batch of chains from random runs. It can be continued."""

    def __init__(
        self,
        runs: Runs,
        batch: int,
        steps_per_kick: int,
        rng: np.random.Generator,
        caps: Caps | None = None,
    ) -> None:
        self._runs, self._rng, self._steps_per_kick, self._caps = runs, rng, steps_per_kick, caps
        self._region, self._each = runs.objective.region, np.arange(batch)
        self._hard = runs.layout.blocking.hard if runs.layout else None
        sizes = runs.layout.sizes if runs.layout else np.ones(runs.count, dtype=int)
        self._labels = np.arange(len(sizes)).repeat(sizes)
        self._sample = self._region.sample(max(runs.count, _TRIES) * _TRIES, rng)
        if caps is None:
            self.designs = self._beside(self._drawn(batch, len(sizes))[:, self._labels])
        else:
            self.designs = np.array([caps.drawn(sizes, self._hard, rng) for _ in range(batch)])
        self._values = np.full(batch, -np.inf)

    def _drawn(self, *shape: int) -> Array:
        return self._sample[self._rng.integers(len(self._sample), size=shape)]

    def _with_hard(self, source: Array, points: Array) -> Array:
        return self._hard.merged(source, points) if self._hard else points

    def _beside(self, points: Array) -> Array:
        """Return random settings with the hard factors of these points, or else those points."""
        trials = self._with_hard(points[..., None, :], self._drawn(*points.shape[:-1], _TRIES))
        trials[..., -1, :] = points
        allowed = self._region.allowed(trials)
        return np.take_along_axis(trials, allowed.argmax(axis=-1)[..., None, None], -2)[..., 0, :]

    def advance(self, steps: int, budget: Budget) -> Array:
        """Return the best runs that each chain meets in about so many further steps."""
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

    def _kicked(self, before: Array) -> Array:
        designs, rng = before.copy(), self._rng
        kicks = rng.integers(1, _MOST_KICKS + 1, len(designs))
        kinds = [self._redraw]
        if self._runs.layout is not None:
            # Where rows are scarce, few runs can move, and the swaps must do the work.
            kinds += [self._swap if self._caps is None else self._best_swap]
        if self._hard:
            kinds += [self._reset]
        for done in range(_MOST_KICKS):
            chosen = rng.integers(len(kinds), size=len(designs))
            for place, kick in enumerate(kinds):
                (which,) = np.nonzero((chosen == place) & (kicks > done))
                if which.size:
                    designs[which] = self._if_within_caps(kick(designs[which]), designs[which])
        return designs

    def _if_within_caps(self, new: Array, old: Array) -> Array:
        if self._caps is None:
            return new
        return np.where(self._caps.left(new).min(axis=1)[:, None, None] >= 0, new, old)

    def _any_run(self, designs: Array) -> tuple[Indices, Indices]:
        """Return the place of one random run of each design."""
        return np.arange(len(designs)), self._rng.integers(designs.shape[1], size=len(designs))

    def _redraw(self, designs: Array) -> Array:
        run = self._any_run(designs)
        designs[run] = self._beside(designs[run])
        return designs

    def _swap(self, designs: Array) -> Array:
        one, other = self._any_run(designs), self._any_run(designs)
        old = np.array([designs[one], designs[other]])
        new = self._with_hard(old, old[::-1])
        allowed = np.logical_and(*self._region.allowed(new))
        designs[one], designs[other] = np.where(allowed[:, None], new, old)
        return designs

    def _best_swap(self, designs: Array) -> Array:
        return self._best_of(designs, self._swap(designs.repeat(_TRIALS, axis=0)))

    def _reset(self, designs: Array) -> Array:
        """Give a block other hard factors. Its other factors stay, where that is allowed.

        Most such changes lose too much to be made up, so the best of several is taken.
        """
        trials = designs.repeat(_TRIALS, axis=0)
        is_reset = self._labels == self._labels[self._any_run(trials)[1], None]
        new = self._beside(self._drawn(len(trials)).repeat(is_reset.sum(axis=1), axis=0))
        kept = self._with_hard(new, trials[is_reset])
        trials[is_reset] = np.where(self._region.allowed(kept)[:, None], kept, new)
        return self._best_of(designs, trials)

    def _best_of(self, designs: Array, trials: Array) -> Array:
        """Return the best of each design's trials that differs from it."""
        originals = designs.repeat(_TRIALS, axis=0)
        trials = self._if_within_caps(trials, originals)
        differs = (trials != originals).any(axis=(1, 2))
        values = np.where(differs, self._runs.values_of(trials), -np.inf).reshape(-1, _TRIALS)
        return trials[_TRIALS * np.arange(len(designs)) + values.argmax(axis=1)]

    def _tabu(self, designs: Array, budget: Budget) -> tuple[Array, Array]:
        """Return the best design that each chain meets from here, and its value."""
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
            if self._caps is not None:  # On a list, the neighbours of every run are all its rows.
                open_ &= self._caps.left(designs)[:, None] > 0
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
