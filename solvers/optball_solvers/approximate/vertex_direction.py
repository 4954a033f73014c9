"""The vertex-direction method: move some weight from all points to the most sensitive one.

It is the method of Frank and Wolfe on the simplex of weights. Its gap falls only like 1/iterations,
as weight that was put in a wrong place is never taken away, but only diluted.

Wynn, Annals of Mathematical Statistics 41 (1970). Fedorov, Theory of Optimal Experiments (1972).
"""

from collections.abc import Iterator

import numpy as np

from .candidate_list import CandidateList, Weighting


def vertex_direction(candidates: CandidateList, rng: np.random.Generator) -> Iterator[Weighting]:
    current = candidates.at(candidates.sparse_start())
    while True:
        yield current
        vertex = int(current.sensitivities.argmax())
        step = _step_towards(candidates, current, vertex)
        weights = (1 - step) * current.weights
        weights[vertex] += step
        current = candidates.at(weights)


def _step_towards(candidates: CandidateList, current: Weighting, vertex: int) -> float:
    objective = candidates.objective
    if objective.is_plain_d and objective.fixed is None and candidates.parameters > 1:
        # Fedorov's exact step, for the variance d = fᵀM⁻¹f
        p = candidates.parameters
        variance = p * current.sensitivities[vertex]
        return float((variance - p) / (p * (variance - 1)))
    at_vertex = candidates.information_of(vertex) + objective.fixed_information
    direction = (at_vertex - current.information).reshape(current.information.shape)
    return candidates.best_step(current.information, direction, most=1.0)
