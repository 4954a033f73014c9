"""REX, the randomized exchange algorithm: optimal exchanges of weight between pairs of points.

One iteration pairs every support point with each of the most sensitive candidates, in random order.
An exchange can take all of a point's weight, so the support stays small. Unlike the paper, this
makes every exchange, also after a first one that empties a point.

Harman, Filová and Richtárik, Journal of the American Statistical Association 115 (2020).
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..protocols import Array
from .candidate_list import CandidateList, Weighting

_SENSITIVE_PER_PARAMETER = 4  # γ of the paper


def rex(candidates: CandidateList, rng: np.random.Generator) -> Iterator[Weighting]:
    current = candidates.at(candidates.sparse_start())
    while True:
        yield current
        weights, information = current.weights.copy(), current.information
        by_sensitivity = np.argsort(-current.sensitivities)
        support = by_sensitivity[weights[by_sensitivity] > 0]
        sensitive = by_sensitivity[: _SENSITIVE_PER_PARAMETER * candidates.parameters]
        # Böhning's exchange leads: from the least sensitive support point to the most sensitive.
        pairs = itertools.product(rng.permutation(sensitive), rng.permutation(support))
        for one, other in itertools.chain([(sensitive[0], support[-1])], pairs):
            if one != other and weights[one] + weights[other] > 0:
                direction = candidates.information_of(one) - candidates.information_of(other)
                amount = _best_amount(candidates, information, weights, one, other)
                weights[one] += amount
                weights[other] -= amount
                information = information + amount * direction
        current = candidates.at(weights)


def _best_amount(
    candidates: CandidateList, information: Array, weights: Array, one: int, other: int
) -> float:
    """The weight that `one` should take from `other`. It is negative if it should give."""
    if candidates.objective.is_plain_d:  # then det M is a quadratic in the amount
        rows = np.array([candidates.row(one), candidates.row(other)])
        d = rows @ np.linalg.solve(information[0], rows.T)
        curvature = max(2 * (d[0, 0] * d[1, 1] - d[0, 1] ** 2), 1e-100)
        return float(np.clip((d[0, 0] - d[1, 1]) / curvature, -weights[one], weights[other]))
    direction = candidates.information_of(one) - candidates.information_of(other)
    if (candidates.objective.evaluate(information[None]).gradients * direction).sum() > 0:
        return candidates.best_step(information, direction, most=weights[other])
    return -candidates.best_step(information, -direction, most=weights[one])
