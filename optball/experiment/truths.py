"""The values of β under which an experiment's prospects are worked out.

A user who lists three curves means that one of the three is true. Their mean β is a curve that
nobody proposed, and for a nonlinear model it may look like none of them. So standard errors, power
and the chance of a failed fit are given under each listed value.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engines.general.coded_problem import prior_of
from ..problem.priors import WorstCase
from ..problem.problem import Problem

MOST_LISTED = 12  # A longer list is a sample from some distribution, and its mean stands for it.


class Truth(NamedTuple):
    """The problem at one value of β, and that value's weight."""

    problem: Problem
    weight: float


def truths_of(problem: Problem) -> list[Truth]:
    """Return each value of a short list; or else the guess, or the prior's mean, alone."""
    if "truths" not in problem.memo:
        truths = [Truth(problem.local, 1.0)]
        if problem.prior is not None and problem.uncertain and not problem.prior.continuous:
            betas, weights = prior_of(problem)
            if len(betas) <= MOST_LISTED:
                truths = list(map(Truth, map(problem.with_beta, betas), weights.tolist()))
        problem.memo["truths"] = truths
    return problem.memo["truths"]


def typical(problem: Problem) -> Problem:
    """Return the problem at the one β that serves where only one figure can be given.

    For a GLM that is the mean β, which gives the mean predictor. For any other model it is the
    listed value with the greatest weight.
    """
    if problem.is_glm:
        return problem.local
    return max(truths_of(problem), key=lambda truth: truth.weight).problem


def typical_in_words(problem: Problem) -> str:
    """Say which β that is, for a problem that has several."""
    if typical(problem) is problem.local:
        return "the mean beta"
    place = [truth.problem for truth in truths_of(problem)].index(typical(problem))
    return f"value {place + 1} of beta"


def overall(problem: Problem, risks: Sequence[float]) -> float:
    """Combine the risks under each truth: by the prior's weights, or by taking the worst."""
    if isinstance(problem.prior, WorstCase):
        return max(risks)
    return float(np.average(risks, weights=[truth.weight for truth in truths_of(problem)]))
