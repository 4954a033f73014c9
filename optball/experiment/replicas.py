"""One experiment, made many times over in simulation and fitted each time."""

from collections.abc import Iterator

import numpy as np

from optball_solvers.exact.rounding import largest_remainders

from .._support import limits
from .._support.inputs import Array, Mask
from ..problem.design import Design, distinct_rows
from ..problem.problem import Problem
from . import scoring
from .fitting import covariance_root, fit_each, require_fittable
from .strata import Strata, WhitenedCurve

SINGULAR_FITS = (
    "the design is singular, so no simulated fit could succeed; for a quantity, take the design of "
    "its run_sheet"
)
_BATCH_RESPONSES = 20_000  # drawn and fitted at once
_BATCH_IN_BLOCKS = 2000  # experiments
_STEPS = 100  # of a fit by equations, which starts from the truth
_POINTS_OF_THE_REGION = 200  # at which a fitted curve must make sense
_SLACK = 1e-9  # by which a fitted chance may pass 0 or 1


def settings_of(design: Design) -> tuple[Array, Array]:
    """The distinct points that have runs, and how many. A fit needs only the sums over those."""
    points, counts = design.points[design.weights > 0], design.counts[design.weights > 0]
    first, place = distinct_rows(points)
    return points[first], np.bincount(place, counts).round(9)


def with_runs(design: Design, runs: int) -> Design:
    """So many whole runs in the design's shares, by the method of largest remainders."""
    shares = design.distinct()
    counts = largest_remainders(shares.weights, runs).astype(float)
    return Design.from_counts(shares.points[counts > 0], counts[counts > 0], **design.labels)


def still_to_be_drawn(design: Design) -> tuple[Array, Array]:
    """Return the settings of the runs whose responses have not been seen, and their counts."""
    if design.seen is None:
        return settings_of(design)
    later = slice(design.seen.runs, None)
    return settings_of(Design.from_counts(design.points[later], design.counts[later]))


def strata_of(problem: Problem, design: Design) -> Strata:
    """Return the two strata of error, for a design in blocks that has a row for each run."""
    assert problem.blocks is not None and design.blocks is not None
    limits.at_most(len(design), limits.BLOCKED_RUNS, "runs in blocks for this")
    points, beta = design.points, problem.beta[None]
    if problem.equations is None:
        loadings = np.exp(problem.glm.log(problem.predictor(points)) / 2)
        rows = loadings[:, None] * problem.regressors(points)
    else:
        means = problem.equations.expected(beta, points)[0, :, 0]
        loadings = problem.equations.family.root_of_precision(means)
        rows = problem.equations.rows(beta, points)[0, :, 0]
    return Strata(rows, design.blocks, fixed=problem.blocks.are_fixed, loadings=loadings)


def fitted_batches(
    truth: Problem, design: Design, repeats: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield the estimates of β, a row for each experiment, with NaN where there is none.

    Responses that the design has `seen` are kept as they were, and only the others are drawn.
    """
    if truth.blocks is not None:
        for done in range(0, repeats, _BATCH_IN_BLOCKS):
            yield _fits_in_blocks(truth, design, min(_BATCH_IN_BLOCKS, repeats - done), rng)
        return
    points, counts = still_to_be_drawn(design)
    size = max(1, _BATCH_RESPONSES // len(settings_of(design)[0]))
    for done in range(0, repeats, size):
        totals = _drawn(truth, points, counts, min(size, repeats - done), rng)
        data = scoring.Data(points, totals, counts)
        if (seen := design.seen) is not None:
            earlier = np.broadcast_to(seen.totals, (len(totals), *seen.totals.shape))
            data = scoring.Data(
                np.vstack([seen.points, points]),
                np.concatenate([earlier, totals], axis=1),
                np.append(seen.sizes, counts),
            )
        if truth.is_glm:
            yield fit_each(
                truth.glm, truth.regressors(data.points), data.totals[..., 0], data.sizes
            )
        else:
            yield _fits_by_equations(truth, data)


def _fits_in_blocks(
    truth: Problem, design: Design, repeats: int, rng: np.random.Generator
) -> Array:
    """Each fit estimates the ratio by REML, where the runs allow that."""
    assert truth.blocks is not None and design.blocks is not None
    strata, ratio = strata_of(truth, design), truth.blocks.ratio or 0.0
    effects = rng.normal(0, np.sqrt(ratio), (repeats, design.blocks.max() + 1))
    errors = effects[:, design.blocks] + rng.normal(size=(repeats, len(design)))
    errors, means = truth.dispersion**0.5 * errors, truth.expected(design.points)
    # A curve is taken as linear about the truth, for the ratio only.
    ratios = strata.rough_ratios(errors) if strata.tells_the_ratio else np.full(repeats, ratio)
    betas = np.empty((repeats, truth.parameters))
    for one in np.unique(ratios):
        responses = means + errors[ratios == one]
        if truth.equations is None:
            betas[ratios == one] = strata.estimates(responses, one)[0]
        else:
            curve = WhitenedCurve(truth.equations, strata, one)
            betas[ratios == one] = _fits_by_equations(
                truth, curve.data(design.points, responses), curve
            )
    return betas


def _drawn(
    truth: Problem, points: Array, counts: Array, repeats: int, rng: np.random.Generator
) -> Array:
    """Return the sums of the responses at each point, as [experiment, point, outcome]."""
    family = require_fittable(truth.model)
    independent = family.independent_runs(counts, truth.dispersion)[:, None]
    if truth.equations is None:
        predictors = np.tile(truth.predictor(points), (repeats, 1))
        totals = truth.glm.draw(predictors, independent[:, 0], rng)[..., None]
    else:
        means = truth.equations.expected(truth.beta[None], points)
        totals = family.draw(means.repeat(repeats, axis=0), independent, rng)
    return totals / independent * counts[:, None]


def _fits_by_equations(
    truth: Problem, data: scoring.Data, curve: scoring.Curve | None = None
) -> Array:
    """Fit from the truth. There is no estimate if a parameter is undetermined or impossible."""
    equations = truth.equations
    assert equations is not None
    starts = np.tile(truth.beta, (len(data.totals), 1))
    ends = scoring.maximize(curve or equations, data, starts, _STEPS)
    failed = ~ends.settled | _are_impossible(truth, ends.betas)
    if len(equations.means) > 1:
        failed |= data.totals.sum(axis=1).min(axis=1) == 0  # Some outcome never occurs.
    return np.where(failed[:, None], np.nan, ends.betas)


def _are_impossible(truth: Problem, betas: Array) -> Mask:
    """For each estimate, whether its curve has a pole or an invalid mean in the region.

    An Emax curve with a negative ED50 may pass through every mean that was seen, and yet be
    infinite between two doses. Nobody could use such a fit.
    """
    equations, coding = truth.equations, truth.coding
    assert equations is not None
    points = coding.region.decode(np.unique(coding.fixed_sample[:_POINTS_OF_THE_REGION], axis=0))
    means = equations.expected(betas, points)
    is_valid = equations.family.is_valid(means, _SLACK)
    # A divisor that passes 0 under the truth as well does so with its numerator.
    has_a_pole = equations.have_a_pole(betas, points) & ~equations.have_a_pole(
        truth.beta[None], points
    )
    return has_a_pole | ~is_valid.all(axis=(1, 2))


def covariance_roots(problem: Problem, betas: Array, points: Array, counts: Array) -> Array:
    """Return a root of the inverse of these runs' expected information, under each β."""
    if problem.equations is not None:
        return scoring.covariance_roots(problem.equations, betas, points, counts)
    rows = problem.regressors(points)
    return covariance_root(problem.glm, rows, betas @ rows.T, counts)
