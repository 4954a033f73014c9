"""A short list of candidates, each of which may be run only so often."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..protocols import Array, HeldProtocol, Indices, SolverFailure

_TRIES = 200


class Caps(NamedTuple):
    """Rows that are equal share one cap, which stands at the first of them.

    Attributes:
        rows: The coded candidates.
        room: How often each may still be run.
        numbers_of: Gives the first row that holds each point.
    """

    rows: Array
    room: Indices
    numbers_of: Callable[[Array], Indices]

    def left(self, designs: Array) -> Indices:
        """Return how often each design could still run each row; negative past the cap."""
        left = np.tile(self.room, (len(designs), 1))
        np.subtract.at(left, (np.arange(len(designs))[:, None], self.numbers_of(designs)), 1)
        return left

    def drawn(self, sizes: Indices, hard: HeldProtocol | None, rng: np.random.Generator) -> Array:
        """Return random runs that fill blocks of these sizes, and keep to the caps."""
        copies = np.arange(len(self.rows)).repeat(self.room)
        settings = hard.others.cleared(self.rows) if hard else 0 * self.rows
        groups = np.unique(settings, axis=0, return_inverse=True)[1].ravel()
        for _ in range(_TRIES):
            spare, blocks = rng.permutation(copies), {}
            for block in np.argsort(-sizes):
                has_room = np.bincount(groups[spare])[groups[spare]] >= sizes[block]
                if not has_room.any():
                    break
                (alike,) = np.nonzero(groups[spare] == groups[spare[has_room.argmax()]])
                taken = alike[: sizes[block]]
                blocks[block], spare = spare[taken], np.delete(spare, taken)
            else:
                return self.rows[np.concatenate([blocks[block] for block in range(len(sizes))])]
        raise SolverFailure("too few candidates share their hard factors to fill these whole plots")
