"""From pilot data to a problem, and on to the next runs."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import limits
from .._support.display import Printable, Table, notes_table
from .._support.errors import InputError
from .._support.inputs import Array, frozen, instance
from ..files import tables
from ..files.cells import matches, read_grid
from ..files.pilots import Observations, observations
from ..files.storage import read_bytes
from ..models import Model, ModelLike, as_model
from ..problem.design import Design, require_room
from ..problem.ellipsoid import Ellipsoid
from ..problem.problem import Problem
from ..routes.result import Result
from ..solve.exact import augment, exact_design


@dataclass(frozen=True, repr=False, eq=False)
class Pilot(Printable):
    """A fitted pilot experiment.

    Attributes:
        problem: The design problem, with the estimate as its guess of β.
        covariance: Of that estimate.
        points, trials: Where the pilot was run, and how often at each point.
    """

    problem: Problem
    covariance: Array
    points: Array
    trials: Array
    notes: tuple[str, ...] = ()

    @property
    def standard_errors(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    @property
    def design(self) -> Design:
        """The pilot's runs, one row for each trial."""
        require_room(int(self.trials.sum()), self.problem.k)
        rows = np.repeat(self.points, self.trials.astype(int), axis=0)
        return Design(rows, names=self.problem.names)

    def next_runs(
        self, runs: int | None = None, *, count_pilot: bool = False, **search: Any
    ) -> Result:
        """The best next runs found: by themselves, or to go with the pilot's if `count_pilot`.

        Other arguments go to `exact_design`, or to `augment`.
        """
        runs = self.problem.k + 1 if runs is None else runs
        if count_pilot:
            return augment(self.problem, self.design, runs=runs, **search)
        return exact_design(self.problem, runs, **search)

    def to_dict(self) -> dict[str, Any]:
        return {
            "beta": self.problem.beta.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "trials": int(self.trials.sum()),
            "notes": list(self.notes),
        }

    def tables(self) -> list[Table]:
        terms = zip(
            ("intercept", *self.problem.names), self.problem.beta, self.standard_errors, strict=True
        )
        rows = [[name, f"{value:.5g}", f"{error:.3g}"] for name, value, error in terms]
        title = f"Pilot: {self.problem.model.name} fit to {self.trials.sum():,.0f} runs"
        return [Table(title, ["term", "estimate", "std. error"], rows), *notes_table(self.notes)]


def fit_pilot(
    data: Any,
    model: ModelLike | None = None,
    *,
    region: Ellipsoid | None = None,
    names: Sequence[str] | None = None,
    response: str | None = None,
    trials: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Pilot:
    """Estimate β from pilot data, by maximum likelihood.

    Args:
        data: A CSV, TSV or xlsx file; a pandas table or a dictionary of columns; or a fitted
            statsmodels GLM, with an intercept and a linear term per factor. That needs no `model`.
        region: Where the next runs may go; the unit ball by default. Pilot runs may lie outside.
        names: The factors' columns, in the region's order. By default, all other columns.
        response, trials: The columns of those, if their names are not among the usual ones.
        decimal, sheet: As for `read_design`.

    Raises:
        InputError: Also if the pilot is singular or separated, with what to do about it.

    >>> data = {"x": [-1, 1], "successes": [2, 8], "trials": [10, 10]}
    >>> round(fit_pilot(data, "logit").problem.beta1, 6)  # log 4
    1.386294
    """
    from . import fitting

    notes: list[str] = []
    if hasattr(data, "params") and hasattr(data, "model"):
        fitted, seen, (beta, covariance) = _from_glm(data, names)
        if model is not None and as_model(model).name != fitted.name:
            raise InputError(f"the GLM is a {fitted.name} fit, not {as_model(model).name}")
    else:
        if model is None:
            raise InputError("name the model to fit, such as 'logit' or 'poisson'")
        fitting.require_fittable(fitted := as_model(model))
        table = _table(data, names, decimal, sheet)
        seen = observations(table, names, fitted.response == "binary", response, trials)
        notes = table.notes
        _require_factors(seen, region)
        beta, covariance = fitting.fit(fitted, seen.points, seen.totals, seen.trials)
    problem = Problem(fitted, beta, region=region, names=seen.names)
    if problem.region.radii(seen.points).min() > 2:
        notes.append("every pilot run is far outside the region; check the region and the units")
    return Pilot(
        problem, frozen(covariance), frozen(seen.points), frozen(seen.trials), tuple(notes)
    )


def _require_factors(seen: Observations, region: Ellipsoid | None) -> None:
    if region is not None:
        instance(region, Ellipsoid, "the region")
        if region.k != len(seen.names):
            raise InputError(
                f"the region has {region.k} factors, but the pilot has {', '.join(seen.names)}; "
                "name the factors' columns (--names, or names=)"
            )


def _table(
    data: Any, names: Sequence[str] | None, decimal: str | None, sheet: str | None
) -> tables.DataTable:
    if isinstance(data, str | os.PathLike):
        grid = read_grid(read_bytes(data, limits.TABLE_BYTES), data, names or (), sheet)
        return tables.DataTable.from_grid(grid, str(data), decimal)
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        return tables.DataTable.from_frame(data)
    raise InputError("pilot data must be a file's path, a table of named columns, or a fitted GLM")


def _from_glm(
    result: Any, names: Sequence[str] | None
) -> tuple[Model, Observations, tuple[Array, Array]]:
    from . import fitting

    glm = result.model
    if not isinstance(glm, fitting.GLM):
        raise InputError(f"the fit must come from statsmodels' GLM, not {type(glm).__name__}")
    if any(np.any(getattr(glm, part, None)) for part in ("offset", "exposure")):
        raise InputError("a GLM with an offset or exposure has no single predictor to design for")
    model, terms = fitting.model_of(glm.family), list(glm.exog_names)
    constant = np.flatnonzero((glm.exog == 1).all(axis=0)).tolist()
    if len(constant) != 1:
        raise InputError("the GLM needs exactly one intercept; see statsmodels.api.add_constant")
    if getattr(glm, "formula", None):
        terms = [re.sub(r"""^Q\(["'](.*)["']\)$""", r"\1", term) for term in terms]
        for written, term in zip(glm.exog_names, terms, strict=True):
            if written == term and re.search(r"[:(\[]", term):
                raise InputError(f"the GLM's term {term} is not a plain factor")
    factors = [j for j in range(len(terms)) if j not in constant]
    if names and any(matches(name, terms) for name in names):
        found = [matches(name, terms)[:1] for name in names]
        if sorted(j for one in found for j in one) != factors or not all(found):
            raise InputError(f"the names do not match the GLM's terms: {', '.join(terms)}")
        factors = [j for (j,) in found]

    trials = np.array(glm.n_trials * glm.freq_weights * glm.var_weights, dtype=float)
    if (trials != trials.round()).any():
        raise InputError("the GLM's weights must be whole numbers of runs")
    labels = tuple(names or (terms[j] for j in factors))
    seen = Observations(labels, glm.exog[:, factors], (glm.endog * trials).round(9), trials)
    fitting.require_estimable(model, fitting.standardized(seen.points)[0], seen.totals, trials)
    order = constant + factors
    covariance = np.asarray(result.cov_params())[np.ix_(order, order)]
    return model, seen, (np.asarray(result.params)[order], covariance)
