"""From pilot data to a problem, and on to the next runs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._support import limits
from .._support.display import Printable, Table, listing, notes_table
from .._support.errors import InputError
from .._support.inputs import Array, frozen
from .._support.storage import read_bytes
from ..checker.covariance import total_covariance
from ..files.pilot_columns import Parts
from ..files.pilots import Observations, observations
from ..files.tables import DataTable, listed, read_table
from ..models import Model, ModelLike, as_model
from ..problem.design import Design
from ..problem.ellipsoid import Ellipsoid
from ..problem.factors import Factors, as_names
from ..problem.priors import Prior
from ..problem.problem import Problem
from ..problem.region import Region
from ..problem.terms import Terms, TermsLike
from ..routes.result import Result
from ..solve.exact import augment, exact_design
from .fitting import NoEstimateError, fit, require_fittable
from .statsmodels_fits import ForeignFit, is_fit, read_fit

_LISTED_RUNS = 10_000  # a pilot of up to this many runs is shown with a row for each
_SAME_FIT = 1e-3  # standard errors by which another program's estimate may miss the maximum
_LEAST_CODED_REACH = 0.25


@dataclass(frozen=True, repr=False, eq=False)
class Pilot(Printable):
    """A fitted pilot experiment, as `fit_pilot` returns it.

    Attributes:
        problem: The design problem, with the estimate as its guess of β.
        covariance: Of that estimate: the inverse of the expected information.
        points: Where the pilot was run.
        trials: How often at each point.
        notes: What was assumed, and what was not used.
        offsets: What each point's exposure adds to its predictor.
    """

    problem: Problem
    covariance: Array
    points: Array
    trials: Array
    notes: tuple[str, ...] = ()
    offsets: Array | float = 0.0

    @property
    def standard_errors(self) -> Array:
        """Of the estimate, in the order of β."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def design(self) -> Design:
        """The pilot's runs: a row for each if there are up to 10,000, and else weighted points."""
        return _as_design(self.problem, self.points, self.trials, self.offsets, _LISTED_RUNS)

    @cached_property
    def robust_problem(self) -> Problem:
        """The problem with the fit's own uncertainty, a normal prior about the estimate."""
        return self.problem.with_beta(Prior.normal(self.problem.beta, self.covariance))

    def next_runs(
        self,
        runs: int | None = None,
        *,
        count_pilot: bool = False,
        robust: bool = False,
        **search: Any,
    ) -> Result:
        """The best next runs found under the estimate.

        Args:
            runs: How many; by default one for each parameter.
            count_pilot: Choose them to complete the pilot's, and not to stand alone.
            robust: Design for `robust_problem`, and not for the estimate alone.
            **search: Passed to `exact_design`, or to `augment`.

        Returns:
            That function's result.
        """
        runs = self.problem.parameters if runs is None else runs
        problem = self.robust_problem if robust else self.problem
        if count_pilot:
            return augment(problem, self.design, runs=runs, **search)
        return exact_design(problem, runs, **search)

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values."""
        return {
            "beta": self.problem.beta.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "trials": int(self.trials.sum()),
            "notes": list(self.notes),
        }

    def tables(self) -> list[Table]:
        terms = zip(self.problem.terms, self.problem.beta, self.standard_errors, strict=True)
        rows = [[name, f"{value:.5g}", f"{error:.3g}"] for name, value, error in terms]
        title = f"Pilot: {self.problem.model.name} fit to {self.trials.sum():,.0f} runs"
        return [Table(title, ["term", "estimate", "std. error"], rows), *notes_table(self.notes)]


def fit_pilot(
    data: Any,
    model: ModelLike | None = None,
    *,
    region: Region | None = None,
    names: Sequence[str] | None = None,
    terms: TermsLike | None = None,
    log: Sequence[str] | None = None,
    categories: Mapping[str, Any] | Sequence[str] | None = None,
    response: str | None = None,
    trials: str | None = None,
    failures: str | None = None,
    frequency: str | None = None,
    exposure: str | None = None,
    offset: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Pilot:
    """Estimate β from pilot data, by maximum likelihood.

    A fit is accepted only when its score is below 1e-6 standard errors. Every likelihood but
    cauchit's is concave, so that is the maximum; for cauchit it is the highest from many starts.
    Columns with the usual names of docs/files.md need not be named.

    Args:
        data: A CSV, TSV or xlsx file; a pandas table, a dictionary of columns or a list of rows;
            or a result of statsmodels' GLM, GEE, Logit, Probit or Poisson, which needs no `model`.
        model: A binary or count model.
        region: Where the next runs may go; pilot runs may lie outside it. By default the unit ball
            if the pilot is in coded units, and else the ellipsoid inside the pilot's own ranges.
        names: The numeric factors' columns, in the region's order. By default, all other columns.
        terms: As for `Problem`; "linear" by default. A statsmodels fit brings its own.
        log: The factors that enter by their logarithm.
        categories: Their columns' names, for levels in sorted order; or a mapping to the levels.
        response: The column of outcomes, successes, proportions or counts.
        trials: The column with the number of runs that each response sums.
        failures: The column of failures, in place of the trials.
        frequency: The column that says how often each row occurred.
        exposure: For counts, the column of times or sizes that they are proportional to.
        offset: For counts, the column with the logarithm of that.
        decimal: "." or ",", for a file in which 1.234 could mean either.
        sheet: The sheet of a workbook that has several tables.

    Returns:
        The fit, with its `problem`, `standard_errors`, `notes` and `next_runs`.

    Raises:
        InputError: The data cannot be read, could be read in two ways, or are singular or
            separated. The message says what to do about it.

    References:
        Albert and Anderson, "On the existence of maximum likelihood estimates in logistic
        regression models", Biometrika 71 (1984), for separation.

    Examples:
        >>> data = {"x": [-1, 1], "successes": [2, 8], "trials": [10, 10]}
        >>> round(fit_pilot(data, "logit").problem.beta1, 6)  # log 4
        1.386294
    """
    parts = Parts(response, trials, failures, frequency, exposure, offset)
    foreign = read_fit(data, names) if is_fit(data) else None
    if foreign is not None:
        if model is not None and as_model(model).name != foreign.model.name:
            raise InputError(f"the GLM is a {foreign.model.name} fit, not {as_model(model).name}")
        fitted, seen = foreign.model, foreign.seen
        notes = _unused(
            **parts._asdict(),
            decimal=decimal,
            sheet=sheet,
            terms=terms,
            log=log,
            categories=categories,
        )
        terms, log = foreign.terms, foreign.log
    elif model is None:
        raise InputError("name the model to fit, such as 'logit' or 'poisson'")
    else:
        require_fittable(fitted := as_model(model))
        if not isinstance(categories, Mapping):
            categories = dict.fromkeys(as_names(categories, "categories"))
        table = _table(data, [*(names or ()), *categories], decimal, sheet)
        seen = observations(table, names, parts, categories, binary=fitted.response == "binary")
        notes = table.notes

    _require_factors(seen, region)
    basis = Terms.of(Factors.of(seen.names, log, seen.categories or None), terms or "linear")
    try:
        beta = fit(fitted, basis.values(seen.points), seen.totals, seen.trials, seen.offsets)
    except NoEstimateError as error:
        left_out = "".join(f" ({note})" for note in notes if "left out" in note)
        raise NoEstimateError(f"{error}{left_out}") from None
    if region is None:
        region = _own_region(seen, notes)
    more: dict[str, Any] = {
        "terms": basis.names[1:],
        "log": log,
        "categories": seen.categories or None,
    }
    problem = Problem(
        fitted, beta, region=region, names=seen.names, **({} if basis.is_first_order else more)
    )
    made = _as_design(problem, seen.points, seen.trials, seen.offsets, 0)
    covariance = total_covariance(problem, made)
    if foreign is not None:
        problem, covariance = _against(foreign, problem, covariance, notes)
    notes += _cautions(fitted, problem, seen)
    points, counts, offsets = frozen(seen.points), frozen(seen.trials), frozen(seen.offsets)
    return Pilot(problem, frozen(covariance), points, counts, tuple(notes), offsets)


def _table(
    data: Any, names: Sequence[str] | None, decimal: str | None, sheet: str | None
) -> DataTable:
    if isinstance(data, str | os.PathLike):
        content = read_bytes(data, limits.TABLE_BYTES)
        return read_table(content, data, names or (), sheet=sheet, decimal=decimal)
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        header = dict.fromkeys(name for row in data for name in row)
        data = {name: [row.get(name) for row in data] for name in header}
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise InputError("pilot data must be a file's path, a table of named columns, or a fit")
    table = DataTable.from_frame(data)
    table.notes += _unused(decimal=decimal, sheet=sheet)
    return table


def _unused(**given: Any) -> list[str]:
    names = [name for name, value in given.items() if value is not None]
    return [f"not used with this kind of data: {listed(names)}"] if names else []


def _require_factors(seen: Observations, region: Region | None) -> None:
    if region is not None:
        if not isinstance(region, Region):
            raise InputError("the region must be an optball.Ellipsoid or Box")
        if region.k != len(seen.names):
            raise InputError(
                f"the region has {region.k} factors, but the pilot has {listed(seen.names)}; "
                "name the factors' columns (--names, or names=)"
            )


def _own_region(seen: Observations, notes: list[str]) -> Ellipsoid | None:
    """None, for the unit ball, if the pilot looks coded; else the ellipsoid inside its ranges."""
    k = len(seen.names)
    low, high = seen.points[:, :k].min(axis=0), seen.points[:, :k].max(axis=0)
    reach = np.maximum(-low, high)
    axial = 1.01 * max(k**0.5, 2 ** (min(k, 8) / 4))  # the farthest that composite designs go
    if ((low < 0) & (high > 0) & (reach >= _LEAST_CODED_REACH) & (reach <= axial)).all():
        notes.append("no region is given and the pilot looks coded, so the unit ball is used")
        return None
    notes.append(
        f"no region is given, so it is the ellipsoid inside the pilot's ranges, from "
        f"{listing(low)} to {listing(high)}; give --low and --high for another"
    )
    return Ellipsoid.from_bounds(low, high)


def _as_design(
    problem: Problem, points: Array, trials: Array, offsets: Array | float, most_rows: int
) -> Design:
    """The pilot as runs of exposure 1 that hold the same information."""
    z = problem.predictor(points)
    counts = trials * np.exp(problem.model.log(z + offsets) - problem.model.log(z))
    if len(points) > limits.RUNS:
        points, place = np.unique(points, axis=0, return_inverse=True)
        counts = np.bincount(place.ravel(), counts)
    return Design.from_counts(
        points, counts, names=problem.columns, categories=problem.categories, listed=most_rows
    )


def _against(
    foreign: ForeignFit, problem: Problem, covariance: Array, notes: list[str]
) -> tuple[Problem, Array]:
    """Keep what another program knew, such as a robust covariance, unless its fit is wrong."""
    if not foreign.by_likelihood:
        notes.append("the estimate and its covariance are the GEE's; next runs are independent")
        return problem.with_beta(foreign.beta), foreign.covariance
    missed = np.abs(foreign.beta - problem.beta) / np.sqrt(covariance.diagonal())
    if missed.max() <= _SAME_FIT:
        return problem, foreign.covariance
    notes.append(
        f"the given estimate ({listing(foreign.beta, '.5g')}) is not the likelihood's maximum, "
        "so its data were fitted again"
    )
    return problem, covariance


def _cautions(model: Model, problem: Problem, seen: Observations) -> list[str]:
    notes = []
    if not model.concave_likelihood:
        notes.append("this likelihood can have several maxima; the fit is the highest found")
    if seen.offsets.any():
        notes.append("beta, and the next runs, refer to an exposure of 1")
    if problem.region.radii(seen.points[:, : problem.k]).min() > 2:
        notes.append("every pilot run is far outside the region; check the region and the units")
    return notes
