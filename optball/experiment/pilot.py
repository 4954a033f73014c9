"""From pilot data to a problem, and on to the next runs."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._support import limits
from .._support.display import Printable, Table, listing, notes_table
from .._support.errors import InputError
from .._support.inputs import Array, assign, frozen
from ..criteria.functions_of_beta import Quantity
from ..engines.result import Result
from ..files.roles.stated import ColumnNames
from ..files.tables import listed
from ..models import ModelLike, Nonlinear
from ..models.parameters.binding import BoundParameters
from ..models.parameters.terms import Terms, TermsLike
from ..problem.design import Design, Responses
from ..problem.priors import Prior
from ..problem.problem import Problem
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from ..solve.exact import augment, exact_design
from .analysis.doses import Dose
from .analysis.estimate import fit
from .analysis.result import Fit

_LISTED_RUNS = 10_000  # a pilot of up to this many runs is shown with a row for each
_LEAST_CODED_REACH = 0.25
_FAR_OUTSIDE = 2  # radii of the region


@dataclass(frozen=True, repr=False, eq=False)
class Pilot(Printable):
    """A fitted pilot experiment, as `fit_pilot` returns it.

    Attributes:
        problem: The design problem, with the estimate as its guess of β.
        covariance: Of that estimate: the inverse of the expected information, times the dispersion.
        points: Where the pilot was run.
        trials: How often at each point.
        notes: What was assumed, and what was not used.
        offsets: What each point's exposure adds to its predictor.
        fit: The fit itself, with its intervals, tests and `warnings`.
    """

    problem: Problem
    covariance: Array
    points: Array
    trials: Array
    notes: tuple[str, ...] = ()
    offsets: Array | float = 0.0
    fit: Fit | None = None

    @property
    def standard_errors(self) -> Array:
        """Of the estimate, in the order of β."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def design(self) -> Design:
        """The pilot's runs: a row for each if there are up to 10,000, and else weighted points."""
        design = _as_design(self.problem, self.points, self.trials, self.offsets, _LISTED_RUNS)
        if self.fit is None:
            return design
        totals = self.fit.data.totals.reshape(len(self.points), -1)
        sizes = self.trials * np.exp(self.offsets)
        return design.with_history(seen=Responses(self.points, totals, sizes, len(design)))

    @cached_property
    def robust_problem(self) -> Problem:
        """The problem with the fit's own uncertainty, a normal prior about the estimate.

        If that reaches values at which a nonlinear or an ordinal model makes no sense, such as a
        negative ED50, the prior is its other nodes, and a warning says so.
        """
        prior = Prior.normal(self.problem.beta, self.covariance)
        try:
            return self.problem.with_beta(prior)
        except InputError:
            if self.problem.is_glm:
                raise
        valid = np.array([self.problem.admits(beta) for beta in prior.betas])
        warnings.warn(
            f"{prior.weights[~valid].sum():.2%} of the fit's normal prior is left out, as the "
            "model is not valid there",
            stacklevel=2,
        )
        return self.problem.with_beta(Prior(prior.betas[valid], prior.weights[valid]))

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
            **(self.fit.to_dict() if self.fit else {}),
            "beta": self.problem.beta.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "trials": int(self.trials.sum()),
            "notes": list(self.notes),
        }

    def tables(self, doses: Iterable[Dose] = (), quantity: Quantity | None = None) -> list[Table]:
        if self.fit is None:
            return self.problem.tables() + notes_table(self.notes)
        own_notes = [note for note in self.notes if note not in self.fit.all_notes]
        return self.fit.tables(doses, quantity) + notes_table(own_notes)


def fit_pilot(
    data: Any,
    model: ModelLike | None = None,
    *,
    region: Region | None = None,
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
    decimal: str | None = None,
    sheet: str | None = None,
    **reading: Any,
) -> Pilot:
    """Estimate β from pilot data with `fit`, and make it the guess of a design problem.

    Args:
        data: As for `fit`: a file, a table, or a result of statsmodels. Or what `fit` returned.
        model: As for `fit`.
        region: Where the next runs may go; pilot runs may lie outside it. By default the unit ball
            if the pilot is in coded units, and else the ellipsoid inside the pilot's own ranges.
        names: The numeric factors' columns, in the region's order.
        terms: As for `Problem`; "linear" by default. A statsmodels fit brings its own.
        log: The factors that enter by their logarithm.
        categories: Their columns' names, for levels in sorted order; or a mapping to the levels.
        response: The column of outcomes, successes, proportions, counts or measurements.
        trials: The column with the number of runs behind each response, or that number itself.
        failures: The column of failures, in place of the trials.
        frequency: The column that says how often each row occurred.
        exposure: For counts, the column of times or sizes that they are proportional to.
        offset: For counts, the column with the logarithm of that.
        decimal: "." or ",", for a file in which 1.234 could mean either.
        sheet: The sheet of a workbook that has several tables.
        **reading: The other arguments of `fit`, such as `start`, `event` and `dispersion`.

    Returns:
        The pilot, with its `problem`, `fit`, `notes` and `next_runs`. The problem has the fit's
        dispersion, so expected errors and power allow for it.

    Raises:
        InputError: The data cannot be read, could be read in two ways, or are singular or
            separated. The message says what to do about it.

    Examples:
        >>> data = {"x": [-1, 1], "successes": [2, 8], "trials": [10, 10]}
        >>> round(fit_pilot(data, "logit").problem.beta1, 6)  # log 4
        1.386294
    """
    if not isinstance(region, Region | None):
        raise InputError("the region must be an optball.Ellipsoid or Box")
    reading |= {"names": names, "terms": terms, "log": log, "categories": categories}
    reading |= {"response": response, "trials": trials, "failures": failures}
    reading |= {"frequency": frequency, "exposure": exposure, "offset": offset}
    reading |= {"decimal": decimal, "sheet": sheet}
    if not isinstance(data, Fit):
        return _pilot(
            fit(data, model, factor_count=region.k if region else None, **reading), region
        )
    if given := [name for name, value in {"model": model, **reading}.items() if value is not None]:
        raise InputError(f"the data are fitted already, so there is no use for {listed(given)}")
    return _pilot(data, region)


def _pilot(fitted: Fit, region: Region | None) -> Pilot:
    seen, basis, notes = fitted.data, fitted.basis, list(fitted.all_notes)
    if isinstance(basis, Terms) and basis.components and not (region and region.mixtures):
        raise InputError(
            "the pilot is a mixture, so give its region (--simplex or --mixture; in Python, a "
            "Simplex or a Product with one)"
        )
    if fitted.blocks is not None:
        notes.append(
            "the pilot was fitted in its blocks, but the next runs are planned without any"
        )
    if region is None:
        low, high = own_ranges(fitted)
        region = Ellipsoid.from_bounds(low, high)
        notes.append(note_on_ranges(low, high, "the ellipsoid inside"))
    elif region.k != len(seen.names):
        raise InputError(
            f"the region has {region.k} factors, but the pilot has {listed(seen.names) or 'none'}; "
            "name the factors' columns (--names, or names=)"
        )
    more: dict[str, Any] = {}
    if isinstance(basis, BoundParameters):
        more = {"log": basis.factors.log, "categories": seen.categories}
        more |= {} if basis.terms is None else {"terms": basis.terms.listed}
    elif not basis.is_first_order:
        more = {"terms": basis.listed, "log": basis.factors.log, "categories": seen.categories}
    model = fitted.model
    if isinstance(model, Nonlinear) and model.sigma is not None:
        model = copy.copy(model)
        assign(model, sigma=None)  # That was a guess, and the pilot has estimated it.
    problem = Problem(
        model,
        fitted.beta,
        region=region,
        names=seen.names,
        dispersion=fitted.dispersion,
        **more,
    )
    if region.radii(seen.points[:, : problem.k]).min() > _FAR_OUTSIDE:
        notes.append("every pilot run is far outside the region; check the region and the units")
    points, counts, offsets = frozen(seen.points), frozen(seen.trials), frozen(seen.offsets)
    return Pilot(problem, fitted.covariance, points, counts, tuple(notes), offsets, fitted)


def own_ranges(fitted: Fit) -> tuple[Array, Array]:
    """The factors' least and greatest values in the pilot; −1 and 1 if it looks coded."""
    k = len(fitted.data.names)
    if not k:
        raise InputError("a design needs a numeric factor, and these data have categories only")
    numeric = fitted.data.points[:, :k]
    low, high = numeric.min(axis=0), numeric.max(axis=0)
    reach = np.maximum(-low, high)
    axial = 1.01 * max(k**0.5, 2 ** (min(k, 8) / 4))  # the farthest that composite designs go
    if ((low < 0) & (high > 0) & (reach >= _LEAST_CODED_REACH) & (reach <= axial)).all():
        return -np.ones(k), np.ones(k)
    return low, high


def note_on_ranges(low: Array, high: Array, shape: str) -> str:
    """`shape` says how the region comes from the ranges, as "the ellipsoid inside" does."""
    if (low == -1).all() and (high == 1).all():
        return f"no region is given and the pilot looks coded, so it is {shape} -1 to 1"
    return (
        f"no region is given, so it is {shape} the pilot's ranges, from {listing(low)} to "
        f"{listing(high)}; give --low and --high for another"
    )


def _as_design(
    problem: Problem, points: Array, trials: Array, offsets: Array | float, most_rows: int
) -> Design:
    """The pilot as runs of exposure 1 that hold the same information."""
    if problem.is_glm:
        z = problem.predictor(points)
        offsets = problem.glm.log(z + offsets) - problem.glm.log(z)
    counts = trials * np.exp(offsets)
    if len(points) > limits.RUNS:
        points, place = np.unique(points, axis=0, return_inverse=True)
        counts = np.bincount(place.ravel(), counts)
    return Design.from_counts(
        points, counts, names=problem.columns, categories=problem.categories, listed=most_rows
    )
