"""Point exchange: swap a run for the candidate that gains most, until no swap gains.

It ends at a design that no single exchange improves, which need not be the best. So it is started
many times, and here a whole batch of designs moves in step.

Fedorov, Theory of Optimal Experiments (1972). Cook and Nachtsheim, Technometrics 22 (1980).
"""

from collections.abc import Iterator

import numpy as np

from ..general.objective import DesignObjective
from ..protocols import Array, Mask
from .gains import exchange_gains

_LEAST_GAIN = 3e-6  # in log efficiency, which is above the noise of the table of gains


def point_exchange(
    objective: DesignObjective, designs: Array, weights: Array, candidates: Array, held: Mask
) -> Iterator[Array]:
    """The designs[design, run] after each exchange. Those marked in held[design, run] stay.

    The runs that may move must all have the least of the `weights`.
    """
    designs, going = designs.copy(), np.flatnonzero(~held.all(axis=1))
    one_run = np.sqrt(objective.free_share * weights.min())
    entering = one_run * objective.model.at(candidates[None]).rows()
    while going.size:
        runs = objective.model.at(designs[going])
        information = objective.information(runs, weights[None])
        gains = exchange_gains(objective, information, one_run * runs.rows(), entering)
        gains[held[going]] = -np.inf
        gains = gains.reshape(len(going), -1)
        run, candidate = np.divmod(gains.argmax(axis=1), len(candidates))
        gaining = gains.max(axis=1) > _LEAST_GAIN
        going = going[gaining]
        designs[going, run[gaining]] = candidates[candidate[gaining]]
        yield designs
