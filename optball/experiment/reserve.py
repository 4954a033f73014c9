"""Runs that are kept for the whole model, so that a sheet for one quantity can be fitted.

The optimum for a quantity ignores every other parameter. For an ED50 it is a single dose, and no
curve can be fitted to that. So a share of the runs, the *reserve*, goes to a D-optimal design, and
the rest are placed for the quantity. Which share is best depends on how real fits behave, which
asymptotic variances do not tell. So several shares are tried out in simulation.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._support.display import counted
from .._support.errors import InputError
from .._support.inputs import Array
from ..checker.covariance import is_regular, quantity_errors, rank_of
from ..checker.general.design_information import information_of
from ..criteria import Criterion, D
from ..criteria.effective_dose import EffectiveDose
from ..engines.choice import engine_for
from ..problem.design import Design
from ..problem.problem import Problem
from ..solve.exact import augment, exact_design
from . import failures
from .replicas import fitted_batches, settings_of, with_runs
from .truths import overall, truths_of

# Puts runs on the bench's lattice, for a problem and a criterion, given the other runs.
Rounding = Callable[[Problem, Criterion, Design, Design | None], Design]

_SHARES = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85)
# The reserve is D-optimal for a predictor this many times as steep. Its runs then lie where
# responses are mixed more often, so that few of them suffice against separation.
_STEEPNESSES = (1.0, 1.6, 2.5)
_MOST_INFLATION = 20  # of the variances, on average, over those of the D-optimal sheet
_MOST_MISSED = 0.01  # the share of simulated experiments that may give no estimate
_MISSED_NOISE, _AS_SELDOM = (
    0.005,
    0.1,
)  # the simulation's noise in that share: at least, and relative
_AS_GOOD = 1.03  # the ratio of losses that the simulation cannot tell from 1
_CAP = 6  # median errors of the D-optimal sheet, or about 4 of its standard errors
_STARTS = 8  # of each search; the reserve need not be the very best
_DRAWS, _FEWEST_DRAWS = 1500, 100
_WORK = 5e6  # draws × settings × (parameters² + 50), which keeps one trial well under a second


class Plan(NamedTuple):
    """The runs of a sheet, and how many of them are the reserve."""

    runs: Design
    reserved: int


class _Trial(NamedTuple):
    plan: Plan
    reserve: Design | None
    missed: float  # the share of experiments with no estimate of the quantity
    loss: float  # the square of its mean absolute error, or in proportion to its variance


def dose_errors(problem: Problem, dose: EffectiveDose, design: Design) -> Array:
    """The dose's error in simulated experiments, as `EffectiveDose.errors` measures it.

    It is NaN where the fit fails, never reaches the dose's chance, or slopes the wrong way.
    """
    work = len(settings_of(design)[0]) * (problem.parameters**2 + 50)
    draws = int(np.clip(_WORK / work, _FEWEST_DRAWS, _DRAWS))
    errors, rng = [], np.random.default_rng(0)
    for truth, weight in truths_of(problem):
        betas = np.vstack([*fitted_batches(truth, design, math.ceil(weight * draws), rng)])
        errors.append(dose.errors(truth, betas))
    return np.concatenate(errors)


def can_span(problem: Problem, runs: int, made: Design | None) -> bool:
    """Whether so many further runs can tell all the parameters apart."""
    if problem.blocks is not None and made is None:
        return runs >= problem.fewest_runs
    known = 0 if made is None else rank_of(problem, made)
    return runs * problem.rows_per_run >= problem.parameters - known


class Planner:
    """For the best `runs` found under a quantity's criterion, after any that are already `made`."""

    def __init__(
        self,
        problem: Problem,
        criterion: Criterion,
        runs: Design,
        made: Design | None,
        rounded: Rounding,
    ) -> None:
        self._problem, self._criterion, self._made = problem, criterion, made
        self._rounded, self._count, self._runs = rounded, len(runs), runs
        # The reserve must serve the fit under every value of β that the user has listed.
        self._whole = problem if len(truths_of(problem)) > 1 else problem.local
        self._d_optimal = self._best(self._whole, D, self._count, made)
        self._d_optimal_at: dict[float, Design | None] = {1.0: self._d_optimal}
        self._steepnesses = (
            _STEEPNESSES if problem.is_glm and problem.model.response == "binary" else (1.0,)
        )
        self._error_cap = np.inf
        is_simulated = isinstance(criterion.source, EffectiveDose) and problem.blocks is None
        if is_simulated and self._is_regular(self._d_optimal):
            errors = np.abs(dose_errors(problem, criterion.source, self._all(self._d_optimal)))
            if not np.isnan(errors).all():
                self._error_cap = _CAP * float(np.nanmedian(errors))
        # Under a prior, the errors at one β would be the wrong measure.
        self._by_simulation = np.isfinite(self._error_cap) and not problem.uncertain

    def with_share(self, share: float) -> Plan:
        """With this share of the runs in the reserve."""
        period = 1 if self._problem.blocks is None else self._problem.blocks.period
        count = period * round(share * self._count / period)
        if not can_span(self._problem, count, self._made) or not count:
            raise InputError(
                f"a reserve of {counted(count, 'run')} is too small to fit the whole model"
            )
        if count == self._count:
            return Plan(self._d_optimal, count)
        return self._completed(self._best(self._whole, D, count, self._made))

    def chosen(self) -> Plan:
        """The least reserve whose fits seldom fail, and are about as precise as with any other."""
        if self._problem.blocks is not None:
            return self._in_whole_blocks(self._problem.blocks.period)
        trials = [self._tried(Plan(self._runs, 0), None)]
        for count in sorted({round(share * self._count) for share in _SHARES} - {0, self._count}):
            plans = (self._mixed(steepness, count) for steepness in self._steepnesses)
            for plan, reserve in filter(None, plans):
                if self._cannot_lead(plan, trials):
                    continue
                trials.append(self._tried(plan, reserve))
                if trials[-1].missed <= _MOST_MISSED:
                    break  # a steeper reserve would know less of the slopes, for no gain
        trials.append(self._tried(Plan(self._d_optimal, self._count), None))
        best = _preferred(trials)
        if best.reserve is None:
            return best.plan
        # The other runs were placed as if there were no reserve. Now let them allow for it.
        return _preferred([self._tried(self._completed(best.reserve), best.reserve), best]).plan

    def _in_whole_blocks(self, period: int) -> Plan:
        """Return the least reserve of whole blocks that estimates the whole model fairly well."""
        plan, fewest = Plan(self._runs, 0), self._problem.fewest_runs
        counts = {max(period * round(share * self._count / period), fewest) for share in _SHARES}
        for count in sorted(count for count in counts if count < self._count):
            if self._tried(plan, None).missed < 1:
                return plan
            with suppress(InputError):  # `fewest` is only a bound, so these runs may be too few.
                plan = self._completed(self._best(self._whole, D, count, self._made))
        return plan if self._tried(plan, None).missed < 1 else Plan(self._d_optimal, self._count)

    def _mixed(self, steepness: float, count: int) -> tuple[Plan, Design] | None:
        """So many runs in the shares of a D-optimal sheet, and the rest in the quantity's."""
        if steepness not in self._d_optimal_at:
            problem, self._d_optimal_at[steepness] = self._problem.local, None
            beta = steepness * problem.beta
            beta[0] += (1 - steepness) * EffectiveDose(0.5).predictor(problem.model)
            with suppress(InputError):  # too steep for floating point, or for the lattice
                steeper = problem.with_beta(beta)
                self._d_optimal_at[steepness] = self._best(steeper, D, self._count, self._made)
        if (whole := self._d_optimal_at[steepness]) is None:
            return None
        reserve = with_runs(whole, count)
        return Plan(reserve.followed_by(with_runs(self._runs, self._count - count)), count), reserve

    def _cannot_lead(self, plan: Plan, trials: list[_Trial]) -> bool:
        """Whether a safe trial is as good as this plan is on paper, which real fits do not beat."""
        safe = [trial.loss for trial in trials if trial.missed <= _MOST_MISSED]
        return bool(safe) and min(safe) <= _AS_GOOD * self._asymptotic_loss(self._all(plan.runs))

    def _asymptotic_loss(self, design: Design) -> float:
        if not self._by_simulation:
            return 1 / max(engine_for(self._problem, self._criterion).efficiency(design), 1e-300)
        ((_, error),) = quantity_errors(self._problem, self._criterion.source, design).values()
        return 2 / np.pi * error**2  # the square of a normal error's mean size

    def _completed(self, reserve: Design) -> Plan:
        count = round(reserve.counts.sum())
        rest = self._best(self._problem, self._criterion, self._count - count, self._all(reserve))
        return Plan(reserve.followed_by(rest), count)

    def _best(
        self, problem: Problem, criterion: Criterion, count: int, others: Design | None
    ) -> Design:
        if others is None:
            runs = exact_design(problem, count, criterion=criterion, starts=_STARTS).design
        else:
            found = augment(problem, others, runs=count, criterion=criterion, starts=_STARTS)
            runs = found.added or found.design
        return self._rounded(problem, criterion, runs, others)

    def _all(self, runs: Design) -> Design:
        return runs if self._made is None else self._made.followed_by(runs)

    def _is_regular(self, runs: Design) -> bool:
        return all(is_regular(one.problem, self._all(runs)) for one in truths_of(self._problem))

    def _tried(self, plan: Plan, reserve: Design | None) -> _Trial:
        problem, design, source = self._problem, self._all(plan.runs), self._criterion.source
        if not self._is_regular(plan.runs) or self._inflation(design) > _MOST_INFLATION:
            return _Trial(plan, reserve, 1.0, np.inf)
        missed, loss = 0.0, self._asymptotic_loss(design)
        if np.isfinite(self._error_cap):
            errors = np.abs(dose_errors(problem, source, design))
            missed = float(np.isnan(errors).mean())
            if self._by_simulation:
                # A ratio's error has no mean, so it is capped. A miss counts as the cap.
                loss = float(np.mean(np.fmin(errors, self._error_cap)) ** 2)
        elif failures.can_fail(problem) and problem.blocks is None:
            chance = failures.chance_of_failure(problem, design)
            missed = 0.0 if chance is None else chance.value
        return _Trial(plan, reserve, missed, loss)

    def _inflation(self, design: Design) -> float:
        """tr(M⁻¹·M_D)/p, for the information M of the design and M_D of the D-optimal sheet."""
        if not self._is_regular(self._d_optimal):
            return 1.0
        inflations = []
        for truth, _ in truths_of(self._problem):
            own = information_of(truth, design, truth.beta[None])
            best = information_of(truth, self._all(self._d_optimal), truth.beta[None])
            ratio = np.linalg.solve(best.covariance.root[0], own.covariance.root[0])
            scale = np.exp(best.log_scales - own.log_scales)[0]
            inflations.append(float((ratio**2).sum() / len(ratio) * scale))
        return overall(self._problem, inflations)


def _preferred(trials: list[_Trial]) -> _Trial:
    """Of the trials that miss seldom, or least, the first that is as good as any."""
    fewest_missed = min(trial.missed for trial in trials)
    if fewest_missed == 1:
        return trials[-1]
    noise = max(_MISSED_NOISE, _AS_SELDOM * fewest_missed)
    allowed = _MOST_MISSED if fewest_missed <= _MOST_MISSED else fewest_missed + noise
    safe = [trial for trial in trials if trial.missed <= allowed]
    least_loss = min(trial.loss for trial in safe)
    return next(trial for trial in safe if trial.loss <= _AS_GOOD * least_loss)
