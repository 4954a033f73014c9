"""Simulated experiments, to set the observed precision beside the asymptotic one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import Printable, Table, fixed
from .._support.errors import InputError
from .._support.inputs import Array, frozen, whole_number
from .._support.progress import Ticker
from ..checker.covariance import is_regular, total_covariance
from ..problem.design import Design
from ..problem.problem import Problem
from ..solve.judging import DesignLike, as_points, efficiency
from .fitting import require_fittable
from .replicas import SINGULAR_FITS, fitted_batches
from .strata import NEEDS_A_NORMAL_RESPONSE, repeated
from .textbook import rivals
from .truths import typical, typical_in_words


@dataclass(frozen=True, repr=False, eq=False)
class Trial:
    """One design's simulated experiments.

    Attributes:
        estimates: One row for each fit that succeeded.
        failed: The share of experiments with no finite estimate, whose fit did not converge, or
            whose fitted curve is impossible somewhere in the region.
        asymptotic: The inverse of the total information.
    """

    estimates: Array
    failed: float
    asymptotic: Array
    efficiency: float

    @property
    def observed(self) -> Array:
        """The covariance of the estimates. It leaves out the failures, so it flatters."""
        if len(self.estimates) < 2:
            return np.full_like(self.asymptotic, np.nan)
        return np.cov(self.estimates.T)


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Printable):
    """`trials` holds "this design" and, where the runs suffice for them, the textbook designs."""

    problem: Problem
    runs: int
    repeats: int
    seed: int
    trials: Mapping[str, Trial]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The outcome as plain values."""
        designs = {
            name: {
                "efficiency": trial.efficiency,
                "failed": trial.failed,
                "observed_covariance": trial.observed.tolist(),
                "asymptotic_covariance": trial.asymptotic.tolist(),
            }
            for name, trial in self.trials.items()
        }
        return {"runs": self.runs, "repeats": self.repeats, "seed": self.seed, "designs": designs}

    def tables(self) -> list[Table]:
        trials = self.trials.values()
        rows = [
            ["D-efficiency", *(fixed(trial.efficiency, 3) for trial in trials)],
            ["failed fits", *(f"{trial.failed:.1%}" for trial in trials)],
        ]
        for j, term in enumerate(self.problem.terms):
            spreads = [np.sqrt([one.observed[j, j], one.asymptotic[j, j]]) for one in trials]
            rows.append(
                [f"sd of {term}", *(f"{seen:.3g} ({theory:.3g})" for seen, theory in spreads)]
            )
        title = f"{self.repeats:,} simulated experiments of {self.runs:,} runs (seed {self.seed})"
        notes = [["sd", "observed among the fits that succeeded (asymptotic in brackets)"]]
        notes += [["note", note] for note in self.notes]
        return [Table(title, ["", *self.trials], rows), Table("", None, notes)]


def simulate(
    problem: Problem,
    design: DesignLike,
    *,
    replicates: int = 1,
    repeats: int = 1000,
    true_beta: ArrayLike | None = None,
    seed: int = 0,
    textbook: bool = True,
    progress: bool | None = None,
) -> Simulation:
    """Draw responses for an exact design, refit β, and repeat.

    Args:
        problem: One with a model that `fit` takes.
        design: A `Result`, a `Design` or points, with one row for each run.
        replicates: How often each run is made in one experiment.
        repeats: The number of experiments.
        true_beta: What the responses are drawn from; the problem's `beta` by default.
        seed: Fixes the responses.
        textbook: Also give the same number of runs, shared out as evenly as possible, to a central
            composite design, a factorial and a Box-Behnken design.
        progress: Report on standard error. By default a terminal is told after a second.

    Returns:
        The outcome, whose `trials` give for each design the `estimates`, their `observed` and
        `asymptotic` covariances, and the share of fits that `failed`.

    Raises:
        InputError: The model cannot be fitted, or the design is singular or has weights.

    Examples:
        >>> outcome = simulate(Problem("logit", [0, 1]), [-1, 1], replicates=100, repeats=50)
        >>> outcome.trials["this design"].failed
        0.0
    """
    own = as_points(problem, design)
    require_fittable(problem.model)
    if not own.equally_weighted:
        raise InputError("a simulation needs whole runs: take them from exact_design")
    if not is_regular(typical(problem), own):
        raise InputError(SINGULAR_FITS)
    if problem.blocks is not None and problem.model.response != "normal":
        raise InputError(NEEDS_A_NORMAL_RESPONSE)
    truth = typical(problem) if true_beta is None else problem.with_beta(true_beta)
    runs = len(own) * whole_number(replicates, "replicates", 1)
    repeats, seed = whole_number(repeats, "repeats", 2), whole_number(seed, "the seed", 0)
    limits.at_most(runs, limits.SIMULATED_RUNS, "runs in an experiment")
    limits.at_most(repeats, limits.SIMULATED_REPEATS, "repeats")
    others = rivals(problem) if textbook else {}
    designs, notes = {"this design": own}, []
    for name, one in others.items():
        if len(one) <= runs and is_regular(problem, one):
            designs[name] = one
        else:
            why = "has more points than runs" if len(one) > runs else "cannot fit these terms"
            notes.append(f"the {name} design {why}, and is left out")
    if problem.uncertain and true_beta is None:
        notes.append(f"the responses are drawn under {typical_in_words(problem)}; see --true-beta")
    if problem.blocks is not None and not problem.blocks.are_fixed:
        notes.append("each fit estimates the variance ratio by REML, where the runs allow that")
    if not problem.is_glm:
        notes.append("each fit starts from the true beta")
    if problem.dispersion != 1 and not problem.model.is_measured:
        notes.append(
            f"a setting's n runs vary as n/{problem.dispersion:.3g} would, by the dispersion"
        )
    ticker, trials = Ticker(progress), {}
    for i, (name, one) in enumerate(designs.items()):
        trials[name] = _trial(truth, one, runs, repeats, np.random.default_rng([seed, i]), ticker)
    return Simulation(truth, runs, repeats, seed, trials, tuple(notes))


def _trial(
    truth: Problem,
    design: Design,
    runs: int,
    repeats: int,
    rng: np.random.Generator,
    ticker: Ticker,
) -> Trial:
    if truth.blocks is None:
        counts = runs // len(design) + (rng.permutation(len(design)) < runs % len(design))
        made = Design.from_counts(design.points, counts, **design.labels)
    else:
        made = repeated(design, runs // len(design))
    batches = []
    for batch in fitted_batches(truth, made, repeats, rng):
        batches.append(batch)
        ticker.tick(f"{sum(map(len, batches)):,} of {repeats:,} experiments")
    estimates = np.vstack(batches)
    failed = np.isnan(estimates).any(axis=1)
    asymptotic = frozen(total_covariance(truth, made))
    # Where a row may be run only so often, replicates are further experiments on the same rows.
    judged = design if truth.at_most else made
    return Trial(
        frozen(estimates[~failed]), float(failed.mean()), asymptotic, efficiency(truth, judged)
    )
