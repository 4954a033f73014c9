"""One experiment, made many times over in simulation and fitted each time."""

from collections.abc import Iterator

import numpy as np

from .._support.inputs import Array
from ..problem.design import Design, distinct_rows
from ..problem.problem import Problem
from .fitting import fit_each

SINGULAR_FITS = (
    "the design is singular, so no simulated fit could succeed; for a quantity, take the design of "
    "its run_sheet"
)
_BATCH_RESPONSES = 20_000  # drawn and fitted at once


def settings_of(design: Design) -> tuple[Array, Array]:
    """The distinct points that have runs, and how many. A fit needs only the sums over those."""
    points, counts = design.points[design.weights > 0], design.counts[design.weights > 0]
    first, place = distinct_rows(points)
    return points[first], np.bincount(place, counts).round(9)


def with_runs(design: Design, runs: int) -> Design:
    """So many whole runs in the design's shares, by the method of largest remainders."""
    shares = design.distinct()
    counts, remainders = np.divmod(runs * shares.weights + 1e-9, 1)
    counts[np.argsort(-remainders, kind="stable")[: runs - int(counts.sum())]] += 1
    return Design.from_counts(shares.points[counts > 0], counts[counts > 0], **design.labels)


def fitted_batches(
    truth: Problem, design: Design, repeats: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The estimates of β, a row for each experiment, with NaN where there is none."""
    points, counts = settings_of(design)
    rows, predictor = truth.regressors(points), truth.predictor(points)
    size = max(1, _BATCH_RESPONSES // len(points))
    for done in range(0, repeats, size):
        predictors = np.tile(predictor, (min(size, repeats - done), 1))
        yield fit_each(truth.glm, rows, _totals(truth, predictors, counts, rng), counts)


def _totals(truth: Problem, predictors: Array, counts: Array, rng: np.random.Generator) -> Array:
    """The sums of the responses. At a dispersion of φ, the mean of n runs varies as that of n/φ."""
    independent = counts / truth.dispersion
    if truth.model.response == "binary":  # whose runs must be whole
        independent = np.maximum(independent.round(), 1).astype(int)
    return truth.glm.draw(predictors, independent, rng) / independent * counts
