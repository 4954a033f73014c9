"""The estimate of a nonlinear or a categorical model, and what speaks against it."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._support.display import listing
from ..._support.errors import InputError
from ..._support.inputs import Array, Mask
from ...families import NORMAL
from ...families.base import ROUNDING
from ...files.pilots.observations import Observations
from ...files.tables import listed
from ...models import Categorical
from ...models.equations import Equations
from ...models.parameters.binding import BoundParameters
from ...problem.design import distinct_rows
from .. import scoring
from ..fitting import NoEstimateError
from .goodness import Goodness, Residuals, goodness_of, goodness_of_outcomes
from .sources import Source

_STEPS, _MORE_STEPS = 300, 3000  # The best fit gets the second number too, if it is unfinished.
_SCIPY_SETTINGS = {"x_scale": "jac", "ftol": 1e-14, "xtol": 1e-14, "gtol": None, "max_nfev": 1000}
_OWN_ENDS = 2  # The first fits are from the user's start: by scoring alone, and after SciPy.
_BLIND = (
    1e-12  # A parameter that moves the responses by only this share cannot be fitted from there.
)
# Further starts have each value of the user's times up to so many decades more or less.
_FURTHER_STARTS, _DECADES = 24, 1.0
_STARTS_WORK = 2e5  # fewer of them, once starts × settings × parameters passes this
_BETTER = 1e-6  # the share of the deviance by which another start must win
_AT_A_LIMIT = 1e-9  # a fitted variance that is as good as 0

_POLE = "the fitted curve has a pole between the runs, so it cannot be the truth there"


class EquationFit:
    """The maximum of the likelihood.

    Attributes:
        root: A root of the inverse of the expected information there.
    """

    def __init__(self, source: Source, start: Array | None) -> None:
        assert isinstance(source.basis, BoundParameters)
        self._source, self._equations = source, source.basis.equations
        self._data = data = _by_setting(source.seen)
        self._doubts: list[str] = []
        self._require_enough_settings()
        self.beta = self._maximum(self._first_guess() if start is None else start)
        self.root = scoring.covariance_roots(
            self._equations, self.beta[None], data.points, data.sizes
        )[0]

    def _require_enough_settings(self) -> None:
        model, (_, settings, means) = self._source.model, self._data.totals.shape
        if isinstance(model, Categorical):
            if not (counts := self._data.totals[0].sum(axis=0)).all():
                raise NoEstimateError(
                    f"the outcome {model.outcomes[counts.argmin()]} never occurs, so the data do "
                    "not determine its parameters; join it to another outcome, or add runs"
                )
            means -= 1
        if settings * means < len(self._equations.parameters):
            raise NoEstimateError(
                f"the data have {settings} distinct settings, which do not determine the "
                f"parameters {listed(self._equations.parameters)}; add runs at other settings"
            )

    def _first_guess(self) -> Array:
        """That of a categorical model with no slopes. A nonlinear one has no such guess."""
        model, names = self._source.model, self._equations.parameters
        if not isinstance(model, Categorical):
            raise InputError(
                f"a nonlinear fit needs starting values for {', '.join(names)}: give --start, or "
                "start=, or a problem file with beta"
            )
        counts, guess = self._data.totals[0].sum(axis=0), np.zeros(len(names))
        places = [names.index(name) for name in model.intercept_names]
        guess[places] = model.intercepts(counts / counts.sum())
        return guess

    def _maximum(self, start: Array) -> Array:
        """Return the estimate, from the user's start or from another that ends at a better fit."""
        ends = self._ends_from(start)
        # A nonlinear parameter that has changed its sign may have put a pole between the runs.
        turned = (ends.betas * start < 0) & self._equations.is_nonlinear_in
        deviances = np.where(turned.any(axis=1), np.inf, ends.deviances)
        deviances[:_OWN_ENDS] = ends.deviances[:_OWN_ENDS]
        squares = self._equations.family.squares(self._data.totals, np.ones(1)).sum()
        margin = _BETTER * (deviances.min() + ROUNDING * squares)
        lowest = deviances <= deviances.min() + margin
        if (lowest & ends.settled).any():
            best = int(np.argmax(lowest & ends.settled))
        elif ends.settled[:_OWN_ENDS].any():
            best, drifting = int(ends.settled.argmax()), ends.undetermined[lowest.argmax()]
            self._doubts.append(
                "this is a local maximum; from other starting values the fit gets better as it "
                f"drifts, so the data may not determine {self._named(drifting)}"
            )
        else:
            raise self._why_no_estimate(start, ends, lowest)
        if best:
            origin = " from SciPy's least_squares" if best < _OWN_ENDS else ""
            self._source.notes.append(f"other starting values{origin} gave the fit that is shown")
        if turned[best].any() and not isinstance(self._source.model, Categorical):
            self._doubts.append(
                f"the estimate of {self._named(turned[best])} has the other sign than its starting "
                "value, so the data may not determine it; look at the curve"
            )
        return ends.betas[best]

    def _ends_from(self, start: Array) -> scoring.Ends:
        """Fit from the user's start in two ways, and then from further starts of the same signs."""
        count = int(min(_STARTS_WORK / (self._data.totals.size * start.size), _FURTHER_STARTS))
        count *= not isinstance(self._source.model, Categorical)
        scales = 10 ** np.random.default_rng(0).uniform(-_DECADES, _DECADES, (count, start.size))
        first = self._scored(start[None], steps=0)
        if np.isinf(first.deviances[0]):
            raise InputError(
                f"at the starting values ({listing(start)}) the model is not finite or not valid "
                "at some of the runs; give others"
            )
        ends = self._scored(np.vstack([start, self._by_scipy(start), start * scales]), _STEPS)
        if ends.unfinished[best := ends.deviances.argmin()]:
            for field, further in zip(
                ends, self._scored(ends.betas[[best]], _MORE_STEPS), strict=True
            ):
                field[best] = further[0]
        return ends

    def _scored(self, starts: Array, steps: int) -> scoring.Ends:
        data = self._data._replace(totals=np.repeat(self._data.totals, len(starts), axis=0))
        return scoring.maximize(self._equations, data, starts, steps)

    def _by_scipy(self, start: Array) -> Array:
        """Return where SciPy's trust-region method ends, for a normal response; else the start.

        It takes another path than scoring does, so the two seldom stall at the same place.
        """
        if self._equations.family is not NORMAL:
            return start
        points, totals, sizes = self._data

        def residuals(beta: Array) -> Array:
            means = self._equations.expected(beta[None], points)[0, :, 0]
            return np.sqrt(sizes) * (means - totals[0, :, 0] / sizes)

        def jacobian(beta: Array) -> Array:
            gradients = self._equations.with_gradients(beta[None], points)[1][0, :, 0]
            return np.nan_to_num(np.sqrt(sizes)[:, None] * gradients, posinf=0, neginf=0)

        with np.errstate(all="ignore"):  # Steps to where the mean is not finite are refused.
            end = optimize.least_squares(residuals, start, jacobian, **_SCIPY_SETTINGS)
        return end.x

    def _why_no_estimate(self, start: Array, ends: scoring.Ends, lowest: Mask) -> NoEstimateError:
        """Blame the data only if a fit has gone as far as it can, and the start was not blind."""
        finished = lowest & ~ends.unfinished
        best = int(finished.argmax())
        gradients = self._equations.with_gradients(start[None], self._data.points)[1][0]
        reaches = np.abs(gradients * start).max(axis=(0, 1))
        is_blind = (start != 0) & (reaches < _BLIND * np.abs(self._data.totals).max())
        if not finished.any() or (is_blind & ends.undetermined[best]).any():
            last = ends.betas[lowest.argmax()]
            return NoEstimateError(
                f"the fit did not converge from the starting values ({listing(start)}), and "
                f"stopped at ({listing(last, '.3g')}); give values whose curve lies nearer the data"
            )
        return NoEstimateError(
            f"the data do not determine {self._named(ends.undetermined[best])}: the likelihood "
            f"has no clear maximum, and the fit drifts to ({listing(ends.betas[best], '.3g')}); "
            "add runs where the response changes or levels off, fit a simpler model, or start "
            "elsewhere"
        )

    def _named(self, parameters: Mask) -> str:
        return listed(np.array(self._equations.parameters)[parameters].tolist())

    def goodness(self) -> Goodness:
        seen, family = self._source.seen, self._equations.family
        means = self._equations.expected(self.beta[None], seen.points)[0]
        if means.shape[1] > 1:
            return goodness_of_outcomes(seen, means, self.beta.size)
        residuals = Residuals.of_means(family, seen, means[:, 0])
        return goodness_of(family, seen, residuals, self.beta.size)

    def null_deviance(self) -> float:
        """That of a constant mean."""
        totals, sizes = _columns(self._source.seen)
        means = totals.sum(axis=0) / sizes.sum()
        return float(scoring.deviances(self._equations.family, means, totals, sizes))

    def warnings(self, covariance: Array) -> list[str]:
        limits = _at_a_limit(self._equations, self.beta, self._data)
        poles = [_POLE] * bool(self._equations.have_a_pole(self.beta[None], self._data.points)[0])
        return [*self._doubts, *poles, *limits, *self._vague(covariance)]

    def _vague(self, covariance: Array) -> list[str]:
        """A nonlinear parameter that could as well be 0 has no useful interval."""
        if isinstance(self._source.model, Categorical):
            return []
        errors = np.sqrt(covariance.diagonal())
        vague = (errors > np.abs(self.beta)) & self._equations.is_nonlinear_in
        if not vague.any():
            return []
        names = self._named(vague)
        return [
            f"the data barely determine {names}: the standard error passes the estimate, so the "
            "intervals, which take the model as linear near it, may be far off"
        ]


def _columns(seen: Observations) -> tuple[Array, Array]:
    return seen.totals.reshape(len(seen.points), -1), seen.trials * np.exp(seen.offsets)


def _by_setting(seen: Observations) -> scoring.Data:
    """The likelihood needs only the sums at each distinct point."""
    (totals, sizes), (first, place) = _columns(seen), distinct_rows(seen.points)
    sums = np.column_stack([np.bincount(place, column) for column in totals.T])
    return scoring.Data(seen.points[first], sums[None], np.bincount(place, sizes))


def _at_a_limit(equations: Equations, beta: Array, data: scoring.Data) -> list[str]:
    means, gradients = equations.with_gradients(beta[None], data.points)
    sizes = np.abs(gradients[0])
    moved = (sizes > np.sqrt(_AT_A_LIMIT) * sizes.max(axis=(0, 1))).any(axis=-1)
    if not (moved & equations.family.is_certain(means[0], _AT_A_LIMIT)).any():
        return []
    return [
        "the fit puts a chance or a rate at its limit, where standard errors are too small and a "
        "design cannot be made; move that parameter a little inside before you design"
    ]
