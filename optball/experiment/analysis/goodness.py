"""How well a model fits: deviance, Pearson's X², and tests for overdispersion and lack of fit.

Pearson's X² splits in two, as a sum of squares does in the analysis of variance. The part between
replicates of one setting is pure error, and is too large if the data are *overdispersed*. The part
between the settings and the model is too large if there is *lack of fit*. Without replicates the
two causes cannot be told apart. See McCullagh and Nelder, Generalized Linear Models (1989), 4.5.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._support.inputs import Array, Indices
from ...families import Family
from ...files.pilots.observations import Observations
from ...models import GLM
from ...problem.design import distinct_rows

OVERDISPERSION, LACK_OF_FIT = "overdispersion", "lack of fit"
EITHER = f"{OVERDISPERSION} or {LACK_OF_FIT}"

WARNING_LEVEL = 0.05  # a test below this level earns a warning
# Below this one the errors are scaled too. Scaling at 5% would widen one sound pilot in twenty, by
# a factor that a few degrees of freedom estimate poorly.
SCALING_LEVEL = 0.01
_STRAY = 10  # an X² of so many deviances comes from an outcome that the model holds impossible


def on_degrees(*degrees: int) -> str:
    noun = "degree" if degrees == (1,) else "degrees"
    return f"on {' and '.join(f'{n:,}' for n in degrees)} {noun} of freedom"


class GoodnessTest(NamedTuple):
    """A chi-squared test; or an F test, if it has two degrees of freedom."""

    statistic: float
    degrees: tuple[int, ...]
    p_value: float

    def describe(self) -> str:
        symbol = "X²" if len(self.degrees) == 1 else "F"
        return (
            f"{symbol} = {self.statistic:.4g} {on_degrees(*self.degrees)}, p = {self.p_value:.2g}"
        )


@dataclass(frozen=True)
class Goodness:
    """The first three figures are over the table's rows, as R and statsmodels give them.

    Attributes:
        deviance: For a normal response, the residual sum of squares.
        pearson: Pearson's X².
        degrees: The residual degrees of freedom.
        overall: The test of X², with single binary outcomes summed by setting. None for a normal
            response, and where the data allow no test.
        tests: Its parts that can be tested, by the cause that each would show.
        estimated_dispersion: X² over its degrees of freedom; None if it cannot be had.
    """

    deviance: float
    pearson: float
    degrees: int
    overall: GoodnessTest | None
    tests: dict[str, GoodnessTest]
    estimated_dispersion: float | None

    @property
    def calls_for_scaling(self) -> bool:
        return self.overall is not None and self.overall.p_value < SCALING_LEVEL

    def complaint(self) -> str | None:
        """What the tests have found, in the words of a warning; None if they found nothing."""
        found = [cause for cause, test in self.tests.items() if test.p_value < WARNING_LEVEL]
        if self.overall is None:
            return f"{found[0]}: {self.tests[found[0]].describe()}" if found else None
        statistic, (degrees,), p_value = self.overall
        if p_value < WARNING_LEVEL:
            return (
                f"{' and '.join(found) or EITHER}: Pearson's X² is {statistic:.1f} "
                f"{on_degrees(degrees)} (p = {p_value:.2g})"
            )
        # One part may be diluted in the whole. It is a second look, so it must show more.
        strong = [cause for cause in found if self.tests[cause].p_value < SCALING_LEVEL]
        return f"{strong[0]}: {self.tests[strong[0]].describe()}" if strong else None


class _Part(NamedTuple):
    """A sum of squared Pearson residuals. `excess` is what their kurtosis adds to its variance."""

    statistic: float
    degrees: int
    excess: float

    def chi_squared(self) -> GoodnessTest:
        """With few expected events X² has a longer tail, so its first two moments are matched."""
        scale = 1 + max(self.excess, 0) / (2 * self.degrees)
        matched = np.nan_to_num(special.chdtrc(self.degrees / scale, self.statistic / scale), nan=1)
        # A very long tail puts most of that distribution near 0, and would make any X² look large.
        p_value = max(matched, special.chdtrc(self.degrees, self.statistic))
        return GoodnessTest(self.statistic, (self.degrees,), float(p_value))

    def against(self, error: _Part) -> GoodnessTest:
        ratio = (self.statistic / self.degrees) / (error.statistic / error.degrees)
        p_value = float(special.fdtrc(self.degrees, error.degrees, ratio))
        return GoodnessTest(ratio, (self.degrees, error.degrees), p_value)


class Residuals(NamedTuple):
    """What each row of the data says against a fit.

    A Pearson residual is the score over the root of its variance, which is the information.

    Attributes:
        scores: The derivative of the row's log-likelihood in its predictor, or in its mean.
        information: The variance of that score, at a dispersion of 1.
        kurtosis: The excess kurtosis of the row's total.
        deviances: The row's part of the deviance.
    """

    scores: Array
    information: Array
    kurtosis: Array
    deviances: Array

    @classmethod
    def of_a_glm(cls, model: GLM, seen: Observations, z: Array) -> Residuals:
        """Return the residuals for the fitted predictors `z`, offsets included."""
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return cls(
                model.log_likelihood(z, seen.totals, seen.trials).slope,
                seen.trials * np.exp(model.log(z)),
                model.excess_kurtosis(z) / seen.trials,
                model.deviance(z, seen.totals, seen.trials),
            )

    @classmethod
    def of_means(cls, family: Family, seen: Observations, means: Array) -> Residuals:
        """Return the residuals for the fitted means of one run, at an exposure of 1."""
        sizes, precisions = seen.trials * np.exp(seen.offsets), 1 / family.variance(means)
        return cls(
            (seen.totals - sizes * means) * precisions,
            sizes * precisions,
            family.excess_kurtosis(means) / sizes,
            family.deviance(means, seen.totals, sizes),
        )


def goodness_of(
    family: Family, seen: Observations, residuals: Residuals, parameters: int
) -> Goodness:
    """Return the tests of fit of a response with a single mean."""
    setting = distinct_rows(seen.points)[1]
    rows, settings = _sums_of_squares(seen, residuals, setting, parameters)
    error = _Part(
        max(rows.statistic - settings.statistic, 0),
        rows.degrees - settings.degrees,
        rows.excess - settings.excess,
    )
    deviance = float(residuals.deviances.sum())

    whole: _Part | None = rows
    if family.greatest == 1 and (seen.trials == seen.repeats).all():
        # A single 0 or 1 cannot vary more than its mean allows, so only sums of them tell.
        summed = np.median(np.bincount(setting, seen.trials)) > 1
        whole, error = settings if summed else None, _Part(0, 0, 0)
    if whole is None or whole.degrees <= 0:
        return Goodness(deviance, rows.statistic, rows.degrees, None, {}, None)

    has_a_stray = whole.statistic > _STRAY * deviance and not family.is_measurement
    squares = deviance if has_a_stray else whole.statistic
    overall = None if family.is_measurement else whole.chi_squared()
    tests = _tests(settings, error, known_variance=overall is not None)
    return Goodness(deviance, rows.statistic, rows.degrees, overall, tests, squares / whole.degrees)


def goodness_of_outcomes(seen: Observations, chances: Array, parameters: int) -> Goodness:
    """For a categorical response, with the fitted chances as [row, outcome]."""
    outcomes, (first, setting) = chances.shape[1], distinct_rows(seen.points)
    chances = np.maximum(chances, 1e-150)

    def pearson(counts: Array, chances: Array, rows: float) -> _Part:
        trials = counts.sum(axis=1)
        expected = trials[:, None] * chances
        excess = ((1 / chances).sum(axis=1) - outcomes**2 - 2 * outcomes + 2) / trials  # Haldane's
        degrees = round(rows) * (outcomes - 1) - parameters
        return _Part(float(((counts - expected) ** 2 / expected).sum()), degrees, excess.sum())

    rows = pearson(seen.totals, chances, seen.repeats.sum())
    deviance = 2 * float(special.kl_div(seen.totals, seen.trials[:, None] * chances).sum())
    sums = np.column_stack([np.bincount(setting, column) for column in seen.totals.T])
    settings = pearson(sums, chances[first], len(first))
    # As for a binary response, only sums of single outcomes tell anything of the fit.
    if settings.degrees <= 0 or np.median(sums.sum(axis=1)) <= 1:
        return Goodness(deviance, rows.statistic, rows.degrees, None, {}, None)
    test, dispersion = settings.chi_squared(), settings.statistic / settings.degrees
    return Goodness(deviance, rows.statistic, rows.degrees, test, {EITHER: test}, dispersion)


def _sums_of_squares(
    seen: Observations, residuals: Residuals, setting: Indices, parameters: int
) -> tuple[_Part, _Part]:
    """Return Pearson's X² over the rows, and over the settings."""
    scores, information = residuals.scores, np.maximum(residuals.information, 1e-150)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        kurtosis = np.minimum(residuals.kurtosis, 1e150)
        rows = _Part(
            float((scores**2 / information).sum()),
            round(seen.repeats.sum()) - parameters,
            float(kurtosis @ seen.repeats**2),
        )
        summed = np.bincount(setting, information)
        settings = _Part(
            float((np.bincount(setting, scores) ** 2 / summed).sum()),
            len(summed) - parameters,
            float(kurtosis @ (information / summed[setting]) ** 2),
        )
    return rows, settings


def _tests(settings: _Part, error: _Part, *, known_variance: bool) -> dict[str, GoodnessTest]:
    if error.degrees == 0:
        return {EITHER: settings.chi_squared()} if known_variance else {}
    tests = {OVERDISPERSION: error.chi_squared()} if known_variance else {}
    if settings.degrees > 0:
        if known_variance and tests[OVERDISPERSION].p_value >= WARNING_LEVEL:
            tests[LACK_OF_FIT] = settings.chi_squared()
        elif error.statistic > 0:
            tests[LACK_OF_FIT] = settings.against(error)
    return tests
