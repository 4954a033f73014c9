"""One experiment, made many times over in simulation and fitted each time."""

from collections.abc import Iterator

import numpy as np

from .._support.inputs import Array
from ..problem.design import Design, distinct_rows
from ..problem.problem import Problem
from . import scoring
from .fitting import covariance, fit_each
from .strata import Strata

SINGULAR_FITS = (
    "the design is singular, so no simulated fit could succeed; for a quantity, take the design of "
    "its run_sheet"
)
_BATCH_RESPONSES = 20_000  # drawn and fitted at once
_BATCH_IN_BLOCKS = 2000  # experiments
_STEPS = 100  # of a fit by equations, which starts from the truth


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
    if truth.blocks is not None:
        strata, size = Strata(truth, design), _BATCH_IN_BLOCKS
        yield from (
            strata.estimates(min(size, repeats - done), rng) for done in range(0, repeats, size)
        )
        return
    points, counts = settings_of(design)
    size = max(1, _BATCH_RESPONSES // len(points))
    for done in range(0, repeats, size):
        fitted = _fits_of_a_glm if truth.is_glm else fits_by_equations
        yield fitted(truth, points, counts, min(size, repeats - done), rng)


def _fits_of_a_glm(
    truth: Problem, points: Array, counts: Array, repeats: int, rng: np.random.Generator
) -> Array:
    predictors = np.tile(truth.predictor(points), (repeats, 1))
    independent = _independent_runs(truth, counts)
    totals = truth.glm.draw(predictors, independent, rng) / independent * counts
    return fit_each(truth.glm, truth.regressors(points), totals, counts)


def fits_by_equations(
    truth: Problem, points: Array, counts: Array, repeats: int, rng: np.random.Generator
) -> Array:
    """Each fit starts from the truth. One that leaves a parameter undetermined has no estimate."""
    equations, independent = truth.equations, _independent_runs(truth, counts)[:, None]
    assert equations is not None
    means = equations.expected(truth.beta[None], points)[0]
    shape = (repeats, *means.shape)
    totals: Array
    if equations.response == "normal":
        totals = rng.normal(independent * means, np.sqrt(independent), shape)
    elif equations.response == "count":
        totals = rng.poisson(independent * np.maximum(means, 0), shape)
    elif equations.response == "binary":
        totals = rng.binomial(independent, np.clip(means, 0, 1), shape)
    else:
        totals = rng.multinomial(independent[:, 0], np.clip(means, 0, 1), shape[:2])
    data = scoring.Data(points, totals / independent * counts[:, None], counts)
    ends = scoring.maximize(equations, data, np.tile(truth.beta, (repeats, 1)), _STEPS)
    failed = ~ends.settled
    if equations.response == "categorical":
        failed |= totals.sum(axis=1).min(axis=1) == 0  # some outcome never occurs
    return np.where(failed[:, None], np.nan, ends.betas)


def covariances_at(problem: Problem, betas: Array, points: Array, counts: Array) -> Array:
    """The inverse of the expected information of these runs, under each β."""
    if problem.equations is not None:
        return scoring.covariances(problem.equations, betas, points, counts)
    rows = problem.regressors(points)
    return covariance(problem.glm, rows, betas @ rows.T, counts)


def _independent_runs(truth: Problem, counts: Array) -> Array:
    """At a dispersion of φ, the mean of n runs varies as that of n/φ."""
    independent = counts / truth.dispersion
    if truth.model.response in ("binary", "categorical"):  # whose runs must be whole
        return np.maximum(independent.round(), 1).astype(int)
    return independent
