"""A fitted model, and how it is printed."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._support.display import Printable, Table
from ..._support.inputs import Array, frozen
from ...criteria.effective_dose import EffectiveDose
from ...criteria.functions_of_beta import Quantity
from ...files.pilots.observations import Observations
from ...files.tables import listed
from ...models import Model
from ...models.parameters.base import ByTerm
from ...models.parameters.binding import BoundParameters
from ...models.parameters.terms import Terms
from .. import wald
from ..effects import Effects, effects_of
from ..hypotheses import Hypothesis, of_effects
from ..wald import critical_value
from . import printing
from .doses import Dose, DoseLine
from .goodness import Goodness
from .in_blocks import BlockFit

_MOST_DOSE_GROUPS = 50  # combinations of levels for which a dose is printed


class Estimate(NamedTuple):
    """Of a function of the parameters, with the ends of its interval."""

    estimate: float
    standard_error: float
    low: float
    high: float


class EffectTest(NamedTuple):
    """The test of one effect, or of a group of them. A group has no estimate and no interval.

    Attributes:
        statistic: z or t for one effect. For a group it is F, or χ² over its degrees of freedom.
        degrees: Those of the denominator; None if the dispersion is known.
    """

    estimate: float | None
    standard_error: float | None
    low: float | None
    high: float | None
    statistic: float
    degrees: float | None
    p_value: float


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Printable):
    """A model fitted by maximum likelihood, as `fit` returns it.

    Attributes:
        model: The one that was fitted.
        beta: The estimate, in the order of `terms`.
        covariance_root: A matrix that, times its own transpose, is the `covariance`.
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
        blocks: For runs in blocks, their `count` and the `ratio` of the variances. The dispersion
            is then the variance within blocks, and each test has its own degrees of freedom.
    """

    model: Model
    beta: Array
    covariance_root: Array
    dispersion: float
    dispersion_degrees: int | None
    confidence: float
    goodness: Goodness
    null_deviance: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    data: Observations
    basis: Terms | BoundParameters
    blocks: BlockFit | None = None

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

    @cached_property
    def covariance(self) -> Array:
        """Of the estimate: the inverse of the expected information, times the dispersion."""
        return frozen(self.covariance_root @ self.covariance_root.T)

    @property
    def standard_errors(self) -> Array:
        """Of the estimate, in the order of β."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def block_variance(self) -> float | None:
        """The variance between random blocks; None if there are none."""
        ratio = None if self.blocks is None else self.blocks.ratio
        return None if ratio is None else ratio * self.dispersion

    def _degrees_of(self, sums: Array) -> float | None:
        """Return the degrees of freedom of the test that these weighted sums of β are zero."""
        return self.dispersion_degrees if self.blocks is None else self.blocks.degrees(sums)

    def _quantile_of(self, weights: Array) -> float:
        return critical_value(1 - self.confidence, self._degrees_of(weights))

    @cached_property
    def degrees(self) -> Array | None:
        """The degrees of freedom of each entry of β; None if the dispersion is known."""
        if self.blocks is not None:
            return frozen(np.array([self.blocks.degrees(one) for one in np.eye(self.beta.size)]))
        if self.dispersion_degrees is None:
            return None
        return frozen(np.full(self.beta.size, float(self.dispersion_degrees)))

    @property
    def intervals(self) -> Array:
        """Wald's intervals, as a row of the two ends for each term."""
        tail = (1 - self.confidence) / 2
        reach = self.quantile if self.blocks is None else -special.stdtrit(self.degrees, tail)
        return self.beta[:, None] + np.outer(reach * self.standard_errors, [-1, 1])

    @property
    def p_values(self) -> Array:
        """Those of the two-sided Wald test that each entry of β is zero. See also `effects`."""
        ratios = -np.abs(self.beta / self.standard_errors)
        if self.degrees is None:
            return 2 * special.ndtr(ratios)
        return 2 * special.stdtr(self.degrees, ratios)

    @property
    def quantile(self) -> float:
        """The standard errors from an estimate to an end of its interval; in blocks, the most."""
        degrees = self.dispersion_degrees if self.degrees is None else self.degrees.min()
        return critical_value(1 - self.confidence, degrees)

    @cached_property
    def _effects(self) -> Effects:
        points = self.data.points
        numeric = points[:, : len(self.data.names)]
        ends = numeric.min(axis=0), numeric.max(axis=0)
        return effects_of(self.model, self.basis, ends, self.beta, points)

    @cached_property
    def effects(self) -> dict[str, EffectTest]:
        """The test of each effect that can be 0, and of each term of a category as a whole.

        An effect is taken at the centre of the data's ranges, and averaged over the categories. So
        beside a product it differs from its term's coefficient, which refers to factors of 0.
        """
        return {test.name: self._tested(test) for test in of_effects(self._effects)}

    def _tested(self, test: Hypothesis) -> EffectTest:
        sizes, degrees = test.effects(self.beta), self._degrees_of(test.sums(self.beta.size))
        covariance = test.covariances(self.covariance_root, self.beta)
        statistic = float(wald.statistics(sizes, covariance))
        p_value = wald.p_value(statistic, test.size, degrees)
        if test.size > 1:
            return EffectTest(None, None, None, None, statistic / test.size, degrees, p_value)
        size, error = float(sizes[0]), float(np.sqrt(covariance[0, 0]))
        reach = error * wald.critical_value(1 - self.confidence, degrees)
        return EffectTest(size, error, size - reach, size + reach, size / error, degrees, p_value)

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
        reaches = errors * [self._quantile_of(one) for one in gradients.T]
        rows = np.column_stack([values, errors, values - reaches, values + reaches]).tolist()
        return {name: Estimate(*row) for name, row in zip(quantity.formulas, rows, strict=True)}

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
            "effects": {name: test._asdict() for name, test in self.effects.items()},
            "trials": int(self.data.trials.sum()),
            "deviance": goodness.deviance,
            "null_deviance": self.null_deviance,
            "pearson": goodness.pearson,
            "residual_degrees": goodness.degrees,
            "tests": {cause: test._asdict() for cause, test in goodness.tests.items()},
            "dispersion": self.dispersion,
            "sigma": self.sigma,
            "degrees": None if self.degrees is None else self.degrees.tolist(),
            "block_variance": self.block_variance,
            "warnings": list(self.warnings),
            "notes": list(self.all_notes),
        }

    def tables(self, doses: Iterable[Dose] = (), quantity: Quantity | None = None) -> list[Table]:
        return printing.tables(self, list(doses), quantity)
