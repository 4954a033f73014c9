"""A fitted model, and how it is printed."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._support.display import Printable, Table, percent
from ..._support.inputs import Array
from ...files.pilots.observations import Observations
from ...files.tables import listed
from ...models import Model
from ...problem.binding import BoundParameters
from ...problem.functions_of_beta import Quantity
from ...problem.parameters import ByTerm
from ...problem.quantities import EffectiveDose
from ...problem.summary import facts_on_model
from ...problem.terms import Terms
from ..wald import critical_value
from .doses import Dose, DoseLine
from .goodness import EITHER, LACK_OF_FIT, OVERDISPERSION, Goodness, on_degrees

# The causes are named only in a warning, so that a glance at the output cannot mislead.
_TEST_NAMES = {
    OVERDISPERSION: "between replicates",
    LACK_OF_FIT: "about the model",
    EITHER: "test of fit",
}
_MOST_DOSE_GROUPS = 50  # combinations of levels for which a dose is printed


class Estimate(NamedTuple):
    """Of a function of the parameters, with the ends of its interval."""

    estimate: float
    standard_error: float
    low: float
    high: float


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Printable):
    """A model fitted by maximum likelihood, as `fit` returns it.

    Attributes:
        model: The one that was fitted.
        beta: The estimate, in the order of `terms`.
        covariance: The inverse of the expected information, times the dispersion.
        dispersion: 1, unless it was given or estimated. For a normal response it is σ².
        dispersion_degrees: The degrees of freedom of an estimated dispersion, which give t tests
            and t intervals; None if it is taken as known.
        confidence: Of the intervals.
        goodness: The `deviance`, `pearson`, their `degrees` of freedom, and the `tests` of fit.
        null_deviance: That of the intercept alone.
        warnings: What speaks against the model.
        notes: What was assumed, and what was left out.
        data: The `points`, `totals` and `trials` that were fitted.
        basis: The parameters as an object.
    """

    model: Model
    beta: Array
    covariance: Array
    dispersion: float
    dispersion_degrees: int | None
    confidence: float
    goodness: Goodness
    null_deviance: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    data: Observations
    basis: Terms | BoundParameters

    @property
    def terms(self) -> tuple[str, ...]:
        """The parameters' names."""
        return self.basis.names

    @property
    def estimates(self) -> ByTerm:
        """β by the terms' names, as `Problem` takes it."""
        return ByTerm(self.basis, self.beta)

    @property
    def columns(self) -> Mapping[str, str]:
        """How each column of the table was read."""
        return self.data.columns

    @property
    def deviance(self) -> float:
        """The residual deviance; for a normal response, the residual sum of squares."""
        return self.goodness.deviance

    @property
    def sigma(self) -> float | None:
        """The residual standard deviation of a normal response; None for any other."""
        return self.dispersion**0.5 if self.model.response == "normal" else None

    @property
    def standard_errors(self) -> Array:
        """Of the estimate, in the order of β."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def intervals(self) -> Array:
        """Wald's: a row of the two ends for each term."""
        return self.beta[:, None] + np.outer(self.standard_errors, [-self.quantile, self.quantile])

    @property
    def p_values(self) -> Array:
        """Of the two-sided Wald test that each term is zero."""
        ratios = -np.abs(self.beta / self.standard_errors)
        if self.dispersion_degrees is None:
            return 2 * special.ndtr(ratios)
        return 2 * special.stdtr(self.dispersion_degrees, ratios)

    @property
    def quantile(self) -> float:
        """The standard errors from an estimate to an end of its interval."""
        return critical_value(1 - self.confidence, self.dispersion_degrees)

    @cached_property
    def covariance_root(self) -> Array:
        """A matrix that gives the covariance when multiplied by its own transpose."""
        errors = self.standard_errors
        values, axes = np.linalg.eigh(self.covariance / np.outer(errors, errors))
        return errors[:, None] * axes * np.sqrt(np.maximum(values, 0))

    def effective_dose(
        self, level: float, factor: str | None = None, *, at: Mapping[str, Any] | None = None
    ) -> Dose:
        """The dose at which a binary response has some probability.

        Args:
            level: That probability: 0.5 for the ED50.
            factor: The dose. By default the first factor in `log`, or else the first of all.
            at: Where the other factors are held, by name. By default in the middle of the data's
                range, and each category at its first level.

        Returns:
            Its `estimate` and `standard_error`, and Fieller's interval from `low` to `high`.

        Raises:
            InputError: The model is not binary, or a name is unknown.
        """
        dose = EffectiveDose(level, factor, at=at)
        target = dose.predictor(self.model)
        assert isinstance(self.basis, Terms)
        line = DoseLine(self.basis, self.data.points, dose)
        return line.solve(target, self.beta, self.covariance_root, self.quantile)

    def effective_doses(
        self,
        levels: Iterable[float],
        factor: str | None = None,
        *,
        at: Mapping[str, Any] | None = None,
    ) -> list[Dose]:
        """`effective_dose` for each level, in each combination of the categories not in `at`."""
        held = dict(at or {})
        free = {name: labels for name, labels in self.data.categories.items() if name not in held}
        groups = list(itertools.islice(itertools.product(*free.values()), _MOST_DOSE_GROUPS))
        return [
            self.effective_dose(level, factor, at=held | dict(zip(free, group, strict=True)))
            for level in levels
            for group in groups
        ]

    def quantities(self, quantity: Quantity | str) -> dict[str, Estimate]:
        """Functions of the parameters, with standard errors and intervals by the delta method.

        Args:
            quantity: A `Quantity`, or its formula.

        Returns:
            For each by its name, the `estimate`, `standard_error`, `low` and `high`.

        Raises:
            InputError: A name in the formula is no parameter.
        """
        quantity = quantity if isinstance(quantity, Quantity) else Quantity(quantity)
        (values,), (gradients,) = quantity.under(self.basis, self.beta[None])
        errors = np.linalg.norm(gradients.T @ self.covariance_root, axis=1)
        return {
            name: Estimate(
                value, error, value - self.quantile * error, value + self.quantile * error
            )
            for name, value, error in zip(
                quantity.formulas, values.tolist(), errors.tolist(), strict=True
            )
        }

    @property
    def all_notes(self) -> tuple[str, ...]:
        """The notes, the unused columns and the warnings, for a reader who sees no table."""
        unused = [name for name, reading in self.columns.items() if reading == "not used"]
        on_columns = [f"columns not used: {listed(unused)}"] if unused else []
        return (*self.notes, *on_columns, *self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values."""
        goodness = self.goodness
        return {
            "model": self.model.name,
            "columns": dict(self.columns),
            "terms": list(self.terms),
            "beta": self.beta.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "covariance": self.covariance.tolist(),
            "confidence": self.confidence,
            "intervals": self.intervals.tolist(),
            "p_values": self.p_values.tolist(),
            "trials": int(self.data.trials.sum()),
            "deviance": goodness.deviance,
            "null_deviance": self.null_deviance,
            "pearson": goodness.pearson,
            "residual_degrees": goodness.degrees,
            "tests": {cause: test._asdict() for cause, test in goodness.tests.items()},
            "dispersion": self.dispersion,
            "sigma": self.sigma,
            "warnings": list(self.warnings),
            "notes": list(self.all_notes),
        }

    def tables(self, doses: Iterable[Dose] = (), quantity: Quantity | None = None) -> list[Table]:
        read = [[name, reading] for name, reading in self.columns.items()]
        return [
            *([Table("How the columns were read", None, read)] if read else []),
            self._estimates_table(),
            *self._doses_table(list(doses)),
            *([] if quantity is None else [self._quantities_table(quantity)]),
            Table("", None, facts_on_model(self.model) + self._facts()),
        ]

    def _quantities_table(self, quantity: Quantity) -> Table:
        rows = [
            [name, *(f"{x:.4g}" for x in one)] for name, one in self.quantities(quantity).items()
        ]
        header = ["", "estimate", "std. error", f"{percent(self.confidence)} from", "to"]
        return Table("Functions of the parameters, by the delta method", header, rows)

    def _estimates_table(self) -> Table:
        ends = [f"{percent(self.confidence)} from", "to"]
        ratio = "z" if self.dispersion_degrees is None else "t"
        columns = self.terms, self.beta, self.standard_errors, self.intervals, self.p_values
        rows = [
            [
                term,
                f"{beta:.5g}",
                f"{error:.3g}",
                f"{low:.4g}",
                f"{high:.4g}",
                f"{beta / error:.2f}",
                f"{p:.2g}",
            ]
            for term, beta, error, (low, high), p in zip(*columns, strict=True)
        ]
        title = f"{self.model.name} fit to {self.data.trials.sum():,.0f} runs"
        return Table(title, ["term", "estimate", "std. error", *ends, ratio, "p"], rows)

    def _doses_table(self, doses: list[Dose]) -> list[Table]:
        if not doses:
            return []
        rows = []
        for dose in doses:
            held = [
                value if isinstance(value, str) else f"{value:.6g}" for value in dose.at.values()
            ]
            figures = [
                f"{x:.4g}" for x in (dose.estimate, dose.standard_error, dose.low, dose.high)
            ]
            remark = "outside the doses tried" if dose.extrapolated else ""
            if np.isnan(dose.estimate):
                remark = "no one dose gives this"
            rows.append([dose.name, *held, *figures, remark])
        ends = [f"{percent(self.confidence)} from", "to"]
        header = ["", *doses[0].at, "estimate", "std. error", *ends, ""]
        return [Table(f"Effective {doses[0].factor}, with Fieller's intervals", header, rows)]

    def _facts(self) -> list[list[str]]:
        goodness = self.goodness
        degrees = on_degrees(goodness.degrees)
        if self.sigma is not None:
            explained = 1 - goodness.deviance / self.null_deviance if self.null_deviance else 0
            source = "as given" if self.dispersion_degrees is None else degrees
            facts = [
                ["residual standard deviation", f"{self.sigma:.4g} {source}"],
                ["deviance", f"{goodness.deviance:.4g}, the residual sum of squares"],
                ["R²", f"{explained:.4f}"],
            ]
        else:
            facts = [
                ["deviance", f"{goodness.deviance:.4g} {degrees}"],
                ["null deviance", f"{self.null_deviance:.4g}, of the intercept alone"],
                ["Pearson's X²", f"{goodness.pearson:.4g}"],
                *([["dispersion", f"{self.dispersion:.4g}"]] if self.dispersion != 1 else []),
            ]
        for cause, test in goodness.tests.items():
            facts.append([_TEST_NAMES[cause], test.describe()])
        facts += [["note", note] for note in self.notes]
        return facts + [["warning", warning] for warning in self.warnings]
