"""The multiplicative algorithm: multiply each weight by its sensitivity.

A point that is more sensitive than the mean gains weight, and any other loses some. At the optimum
every point with weight has the sensitivity 1, so nothing moves. For D each step is an ascent, and
for A and c it is with the square root of the sensitivity (Yu, Annals of Statistics 38, 2010).

Silvey, Titterington and Torsney, Communications in Statistics A 7 (1978).
"""

from collections.abc import Iterator

import numpy as np

from .candidate_list import CandidateList, Weighting

_LEAST_EXPONENT = 1e-3


def multiplicative(candidates: CandidateList, rng: np.random.Generator) -> Iterator[Weighting]:
    current = candidates.at(np.full(len(candidates), 1 / len(candidates)))
    exponent = 1.0 if candidates.objective.is_d else 0.5
    yield current
    while exponent > _LEAST_EXPONENT:
        weights = current.weights * np.maximum(current.sensitivities, 0) ** exponent
        trial = candidates.at(weights / weights.sum())
        if trial.value < current.value:  # other criteria can overshoot
            exponent /= 2
        else:
            current = trial
            yield current
