"""A design's value under a continuous prior, computed again without the prior's rule."""

from typing import NamedTuple

import numpy as np

from ..checker.general.design_information import information_of
from ..criteria import Criterion
from ..problem.design import Design, Orbits
from ..problem.priors import Prior
from ..problem.problem import Problem

_SAMPLES = 8
_LEAST = 1024  # values in each
_MOST = 4096
_INDEPENDENT = 2**15  # values, for the log det that is reported
_GAUSS_LEVEL = 4  # one past the largest rule that a design is found on
_MOST_GAUSS_AXES = 2
_WORK = 1e9  # values × points × parameters², which keeps that to a few seconds


class Integration(NamedTuple):
    """Means over independent Sobol samples, each with its standard error.

    `log_value` is the mean of the criterion's logarithm, less that under the rule. It is near 0 if
    the rule is good.
    """

    log_det: float
    log_det_error: float
    log_value: float
    log_value_error: float
    values: int

    def describe(self) -> str:
        change = (
            f"log criterion {self.log_value:+.1e} ± {self.log_value_error:.0e} against the rule"
        )
        if np.isfinite(self.log_det):
            change = f"log det {self.log_det:.7g} ± {self.log_det_error:.0e}, {change}"
        return f"on {self.values:,} other values: {change}"


def independent_log_det(problem: Problem, prior: Prior, design: Design | Orbits) -> float:
    """Return the prior's mean of log det M, on nodes that no search has seen."""
    if prior.axes <= _MOST_GAUSS_AXES:
        rule = prior.rule(_GAUSS_LEVEL)
        return float(information_of(problem, design, rule.betas).log_dets() @ rule.weights)
    points = 2 * len(design.weights) if isinstance(design, Orbits) else len(design.distinct())
    affordable = 2 ** int(np.log2(_WORK / (points * problem.parameters**2) + 1))
    count = int(np.clip(affordable, _LEAST, _INDEPENDENT))
    return float(information_of(problem, design, prior.sample(count, _SAMPLES)).log_dets().mean())


def integrated(
    problem: Problem, prior: Prior, design: Design | Orbits, criterion: Criterion
) -> Integration:
    def each(betas: np.ndarray) -> np.ndarray:
        info = information_of(problem, design, betas, partial=criterion.partial)
        return np.array([info.log_dets(), info.log_values(criterion)])

    count = int(np.clip(2 ** int(np.log2(len(prior.betas))), _LEAST, _MOST))
    with np.errstate(invalid="ignore"):  # a singular design's log det
        means = np.array([each(prior.sample(count, seed)).mean(axis=1) for seed in range(_SAMPLES)])
        means[:, 1] -= each(prior.betas)[1] @ prior.weights
        errors = means.std(axis=0, ddof=1) / np.sqrt(_SAMPLES)
    (log_det, log_value), errors = means.mean(axis=0).tolist(), errors.tolist()
    return Integration(log_det, errors[0], log_value, errors[1], _SAMPLES * count)
