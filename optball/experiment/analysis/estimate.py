"""`fit`: from data to estimates, their errors, and a verdict on the model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array, between_0_and_1, frozen
from ...files.roles.stated import ColumnNames, Stated
from ...files.tables import Format
from ...models import ModelLike, Nonlinear, require_glm
from ...models.parameters.binding import BoundParameters
from ...models.parameters.terms import Terms, TermsLike
from ...regions.factors import as_names
from .. import fitting
from . import in_blocks
from .by_equations import EquationFit
from .dispersion import (
    EXACT_FIT,
    Dispersion,
    as_given,
    consequence,
    dispersion_of,
    doubts_about_sigma,
    mean_square,
)
from .goodness import Goodness, Residuals, goodness_of
from .result import Fit
from .sources import Source, read_source


def fit(
    data: Any,
    model: ModelLike | None = None,
    *,
    start: Any = None,
    names: Sequence[str] | None = None,
    terms: TermsLike | None = None,
    log: Sequence[str] | None = None,
    categories: Mapping[str, Any] | Sequence[str] | None = None,
    response: ColumnNames | None = None,
    trials: ColumnNames | int | None = None,
    failures: ColumnNames | None = None,
    frequency: str | None = None,
    exposure: str | None = None,
    offset: str | None = None,
    ignore: Sequence[str] | None = None,
    event: Any = None,
    response_unit: str | None = None,
    lost: Sequence[str] | None = None,
    dispersion: float | str | None = None,
    confidence: float = 0.95,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    factor_count: int | None = None,
    blocks: str | bool | None = None,
    fixed_blocks: bool = False,
    mixture: Sequence[str] | None = None,
) -> Fit:
    """Fit a model by maximum likelihood, and test how well it fits.

    A fit is accepted only when its score is below 1e-6 standard errors. Every GLM's likelihood but
    cauchit's is concave, so that is the maximum. For cauchit and for a nonlinear mean it is the
    highest from many starts.
    Columns with the usual names of docs/files.md need not be named.

    Args:
        data: A CSV, TSV or xlsx file; a pandas table, a dictionary of columns or a list of rows;
            or a result of statsmodels' GLM, GEE, OLS, Logit, Probit or Poisson, which needs no
            `model`.
        model: A binary, count or gamma model, "linear" for least squares, or a nonlinear, ordinal
            or multinomial one.
        start: Starting values, in order or by name, which a nonlinear mean needs.
        names: The numeric factors' columns. By default those in the terms, or all other columns.
        terms: As for `Problem`; "linear" by default. A formula's left side names the response.
        log: The factors that enter by their logarithm. A control at 0 is then left out.
        categories: Their columns' names, for levels in sorted order; or a mapping to the levels.
        response: The column of outcomes, successes, proportions, counts or measurements; or
            several, if the replicates stand side by side. For a categorical model, several columns
            hold the counts of its outcomes.
        trials: The column with the number of runs behind each response, or that number itself.
        failures: The column of failures, in place of the trials.
        frequency: The column that says how often each row occurred.
        exposure: For counts, the column of times or sizes that they are proportional to.
        offset: For counts, the column with the logarithm of that.
        ignore: Columns that play no part.
        event: Of two outcomes, such as "cracked" and "whole", the one whose chance is modelled.
        response_unit: "count", "proportion" or "percent", where the table leaves it open.
        lost: Further marks for a lost run, such as "-999".
        dispersion: A number, if it is known, or "pearson" to estimate it. By default it is
            estimated for a normal response, and where Pearson's X² has a p-value below 0.01. The
            `sigma` of a `Nonlinear` model is a guess for planning, and is not used.
        confidence: Of the intervals.
        decimal: "." or ",", for a file in which 1.234 could mean either.
        sheet: The sheet of a workbook that has several tables.
        encoding: Of a text file that is not Unicode, such as "cp1251".
        factor_count: The number of numeric factors, if the terms do not name them all.
        blocks: For a normal response, the column with each run's block or whole plot; or True, if
            that has a usual name. The fit is then by REML, with Satterthwaite's degrees of
            freedom.
        fixed_blocks: Take the blocks' effects as fixed, so that only differences within them count.
        mixture: The factors that have a fixed sum, and so get Scheffé's terms. By default they are
            found from the data, and an empty list says that there are none.

    Returns:
        The fit, with its `beta`, `standard_errors`, `intervals`, `deviance` and `warnings`.

    Raises:
        InputError: The data cannot be read, could be read in two ways, are singular or
            separated, or do not determine a parameter. The message says what to do.

    References:
        McCullagh and Nelder, Generalized Linear Models, second edition (1989). Albert and
        Anderson, Biometrika 71 (1984), for separation.

    Examples:
        >>> data = {"dose": [1, 2, 4, 8], "dead": [2, 6, 11, 17], "total": [20] * 4}
        >>> round(fit(data, "logit", log=["dose"]).effective_dose(0.5).estimate, 3)
        3.324
    """
    confidence = between_0_and_1(confidence, "the confidence")
    if not isinstance(categories, Mapping):
        categories = dict.fromkeys(as_names(categories, "categories"))
    if isinstance(terms, Iterable) and not isinstance(terms, str):
        terms = list(terms)
    stated = Stated(
        names=as_names(names, "names") or None,
        log=as_names(log, "log"),
        categories=categories,
        response=response,
        trials=trials,
        failures=failures,
        frequency=frequency,
        exposure=exposure,
        offset=offset,
        ignore=as_names(ignore, "ignore"),
        event=event,
        response_unit=response_unit,
        lost=as_names(lost, "lost"),
        blocks=blocks or fixed_blocks or None,
        mixture=None if mixture is None else as_names(mixture, "mixture"),
    )
    source = read_source(data, model, terms, stated, Format(decimal, sheet, encoding), factor_count)
    if start is not None and not isinstance(source.basis, BoundParameters):
        source.notes.append("the starting values are not used, as a GLM needs none")
    if source.seen.blocks is not None:
        if dispersion is not None and str(dispersion).lower() != "pearson":
            raise InputError("a fit in blocks estimates both variances, so give no dispersion")
        return _fitted_in_blocks(source, start, fixed_blocks, confidence)
    if isinstance(source.basis, BoundParameters):
        return _fitted_by_equations(source, start, dispersion, confidence)
    return _fitted(source, dispersion, confidence)


def _fitted_by_equations(
    source: Source, start: Any, asked: float | str | None, confidence: float
) -> Fit:
    found = EquationFit(source, None if start is None else source.basis.vector(start, "the start"))
    goodness = found.goodness()
    dispersion = dispersion_of(source, goodness, asked)
    root = found.root * dispersion.value**0.5
    fit = _as_fit(source, found.beta, root, dispersion, goodness, found.null_deviance(), confidence)
    return replace(fit, warnings=(*fit.warnings, *found.warnings(fit.covariance)))


def _fitted(source: Source, asked: float | str | None, confidence: float) -> Fit:
    model, seen = require_glm(source.model), source.seen
    assert isinstance(source.basis, Terms)
    rows = source.basis.values(seen.points)
    beta = _maximum(source, rows)
    z = rows @ beta + seen.offsets
    goodness = goodness_of(source.family, seen, Residuals.of_a_glm(model, seen, z), len(beta))
    unscaled = fitting.covariance_root(model, rows, z, seen.trials)

    dispersion = dispersion_of(source, goodness, asked)
    root = unscaled * dispersion.value**0.5
    if source.foreign is not None and asked is None:
        beta, covariance, dispersion = as_given(source, beta, unscaled @ unscaled.T, goodness)
        root = _root_of(covariance)
    if not model.concave_likelihood:
        source.notes.append("this likelihood can have several maxima; the fit is the highest found")
    return _as_fit(source, beta, root, dispersion, goodness, _null_deviance(source), confidence)


def _fitted_in_blocks(source: Source, start: Any, fixed: bool, confidence: float) -> Fit:
    in_blocks.require_single_runs(source)
    seen, basis = source.seen, source.basis
    if isinstance(basis, BoundParameters):
        found = EquationFit(source, None if start is None else basis.vector(start, "the start"))
        beta, residuals, blocks = in_blocks.curve_fit(
            source, basis.equations, found.beta, fixed=fixed
        )
        variance = blocks.strata.estimates(residuals, blocks.ratio or 0.0)[1]
    else:
        rows = basis.values(seen.points)
        _maximum(source, rows)  # This names the cause if the data are singular even without blocks.
        blocks = in_blocks.linear_fit(source, rows, seen.totals, fixed=fixed)
        beta, variance = blocks.strata.estimates(seen.totals, blocks.ratio or 0.0)
        residuals = seen.totals - rows @ beta
    if variance <= EXACT_FIT * mean_square(source):
        raise InputError("the data leave no residual within the blocks to estimate a variance from")
    if blocks.ratio == 0:
        source.notes.append("the blocks differ no more than their runs do, so their variance is 0")
    squares, degrees = float(residuals @ residuals), round(blocks.strata.within)
    goodness = Goodness(squares, squares, len(residuals) - len(beta), None, {}, None)
    root = blocks.strata.covariance_root(blocks.ratio or 0.0) * variance**0.5
    dispersion = Dispersion(float(variance), degrees)
    null = float(seen.totals.var() * len(residuals))
    fit = _as_fit(source, beta, root, dispersion, goodness, null, confidence)
    return replace(fit, blocks=blocks)


def _root_of(covariance: Array) -> Array:
    """Return a matrix that gives this one when multiplied by its own transpose."""
    errors = np.sqrt(covariance.diagonal())
    values, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    return errors[:, None] * axes * np.sqrt(np.maximum(values, 0))


def _as_fit(
    source: Source,
    beta: Array,
    root: Array,
    dispersion: Dispersion,
    goodness: Goodness,
    null_deviance: float,
    confidence: float,
) -> Fit:
    seen, notes, warnings = source.seen, source.notes, list(source.seen.warnings)
    if (complaint := goodness.complaint()) is not None:
        warnings.append(f"{complaint}; {consequence(source, goodness, dispersion)}")
    warnings += doubts_about_sigma(source, goodness, dispersion)
    warnings += _doubts_about_the_layout(source)
    if seen.offsets.any():
        notes.append("beta, and the next runs, refer to an exposure of 1")
    if idle := source.basis.idle_factors():
        notes.append(f"in no term: {', '.join(idle)}")
    return Fit(
        model=source.model,
        beta=frozen(beta),
        covariance_root=frozen(root),
        dispersion=dispersion.value,
        dispersion_degrees=dispersion.degrees,
        confidence=confidence,
        goodness=goodness,
        null_deviance=null_deviance,
        warnings=tuple(warnings),
        notes=tuple(notes),
        data=seen,
        basis=source.basis,
    )


def _maximum(source: Source, rows: Array) -> Array:
    seen = source.seen
    try:
        return fitting.fit(require_glm(source.model), rows, seen.totals, seen.trials, seen.offsets)
    except fitting.NoEstimateError as error:
        left_out = "".join(f" ({note})" for note in source.notes if "left out" in note)
        raise fitting.NoEstimateError(f"{error}{left_out}") from None


def _null_deviance(source: Source) -> float:
    seen, ones = source.seen, np.ones((len(source.seen.points), 1))
    z = _maximum(source, ones) + seen.offsets
    return float(require_glm(source.model).deviance(z, seen.totals, seen.trials).sum())


def _doubts_about_the_layout(source: Source) -> list[str]:
    """Warn of what the table shows and the model ignores: blocks, and a log scale for a curve."""
    doubts = [
        f"the column {name!r} is not used, so the runs are taken as independent; if they were made "
        "in blocks or whole plots, the errors and p-values may be far too small"
        + f", so say --blocks {name!r} (or blocks=)"
        * (source.model.response == "normal")
        for name in source.seen.unused_blocks
    ]
    if isinstance(source.model, Nonlinear) and (log := source.basis.factors.log):
        (source.notes if source.model.is_logistic_in_log else doubts).append(
            source.model.on_logarithms(log)
        )
    return doubts
