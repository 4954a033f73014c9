"""What a design is worth when the guess of β is wrong."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.display import Printable, Table, fixed, listing, notes_table
from .._support.errors import InputError
from .._support.inputs import Array, frozen
from ..criteria import Criterion, CriterionLike
from ..criteria.binding import criterion_for
from ..engines.choice import engine_for
from ..engines.general.coded_problem import prior_of
from ..engines.result import Result
from ..problem.design import Design
from ..problem.problem import Problem
from ..solve.exact import exact_design
from ..solve.judging import DesignLike, as_points, efficiency
from .textbook import rivals
from .truths import MOST_LISTED

_AXES = 3


@dataclass(frozen=True, repr=False, eq=False)
class Robustness(Printable):
    """`efficiencies[name][i]` is a design's efficiency if `betas[i]` is the truth.

    For an uncertain β, `overall[name]` is its efficiency under the prior or the worst case.
    """

    criterion: Criterion
    scenarios: tuple[str, ...]
    betas: Array
    efficiencies: Mapping[str, Array]
    overall: Mapping[str, float] | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        columns = {name: values.tolist() for name, values in self.efficiencies.items()}
        fields = {"scenarios": self.scenarios, "betas": self.betas.tolist()}
        return {**fields, "efficiencies": columns, "overall": self.overall, "notes": self.notes}

    def tables(self) -> list[Table]:
        rows = [
            [scenario, *(fixed(values[i], 3) for values in self.efficiencies.values())]
            for i, scenario in enumerate(self.scenarios)
        ]
        if self.overall is not None:
            rows.append(
                ["all, as the problem weighs them", *(fixed(x, 3) for x in self.overall.values())]
            )
        title = f"{self.criterion.name}-efficiency against the optimum for the true beta"
        return [Table(title, ["truth", *self.efficiencies], rows), *notes_table(self.notes)]


def robustness(
    problem: Problem,
    design: DesignLike,
    *,
    betas: ArrayLike | None = None,
    criterion: CriterionLike = "D",
) -> Robustness:
    """The design's efficiency under other values of β, beside that of textbook designs.

    If the problem has a prior or a worst case, the local and the robust design with as many runs
    stand beside it too.

    Args:
        problem: Gives the guess of β.
        design: A `Design`, a `Result`, or points with equal weights.
        betas: One true β per row, in the user's units. By default the predictor is shifted, its
            slope scaled, and the slope's direction turned towards the second canonical axis. For an
            uncertain β, its mean and the ends of its main axes, or its values if they are few. A
            model with no one predictor has each parameter scaled in turn, where that is valid.
        criterion: What to judge by.

    Returns:
        The `efficiencies` of each design, by its name, against the optimum for each true β.

    Raises:
        InputError: A β has the wrong length, or a point is outside the region.

    Examples:
        >>> view = robustness(Problem("linear", [0, 1]), [[-1], [1]], betas=[[3, -2]])
        >>> view.efficiencies["this design"].round(9)
        array([1.])
    """
    designs, criterion = (
        {"this design": as_points(problem, design)},
        criterion_for(problem, criterion),
    )
    if problem.uncertain:
        designs |= _local_and_robust(problem, design, designs["this design"], criterion)
    designs |= rivals(problem)
    notes: tuple[str, ...] = ()
    if betas is None:
        labels, truths = (_of_the_prior if problem.uncertain else _scenarios)(problem)
        # Under a β of our own making the criterion may not exist, as a dose that is never reached.
        faults = [_why_not_judged(problem, beta, criterion) for beta in truths]
        notes = tuple(
            f"{a!r} is left out, as {b}" for a, b in zip(labels, faults, strict=True) if b
        )
        labels = [label for label, fault in zip(labels, faults, strict=True) if not fault]
        truths = truths[[not fault for fault in faults]]
    else:
        truths = problem.basis.rows(betas, "true beta")
        labels = [listing(beta) for beta in truths]
    problems = [problem.with_beta(beta) for beta in truths]
    efficiencies = {
        name: frozen(np.array([efficiency(true, one, criterion=criterion) for true in problems]))
        for name, one in designs.items()
    }
    overall = None
    if problem.uncertain:
        overall = {
            name: efficiency(problem, one, criterion=criterion) for name, one in designs.items()
        }
    return Robustness(criterion, tuple(labels), frozen(truths), efficiencies, overall, notes)


def _why_not_judged(problem: Problem, beta: Array, criterion: Criterion) -> str | None:
    try:
        criterion_for(problem.with_beta(beta), criterion)
    except InputError as error:
        return str(error)
    return None


def _local_and_robust(
    problem: Problem, given: DesignLike, points: Design, criterion: Criterion
) -> dict[str, Design]:
    own = isinstance(given, Result) and given.problem is problem and given.added is None
    weighted = isinstance(given, Result) and given.search is None
    runs = None if weighted or points.total_runs is None else round(points.total_runs)

    def best(under: Problem) -> Design:
        bound = criterion_for(under, criterion)
        if runs is None or runs < under.parameters:
            return engine_for(under, bound).optimum().design
        return exact_design(under, runs, criterion=bound, progress=False).design

    return {"local design": best(problem.local), "robust design": points if own else best(problem)}


def _of_the_prior(problem: Problem) -> tuple[list[str], Array]:
    betas, weights = prior_of(problem)
    if len(betas) <= MOST_LISTED:
        return [listing(beta, ".4g") for beta in betas], betas
    # The axes are those of the coded parameters, so that the user's units play no part.
    offsets, coding = (
        betas - problem.beta,
        problem.orbit_coding if problem.slope else problem.coding,
    )
    scaled = np.sqrt(weights)[:, None] * coding.betas(offsets)
    left, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    labels, truths = ["the mean"], [problem.beta]
    for j in np.flatnonzero(sizes > 1e-9 * sizes[0])[:_AXES]:
        along, axis = left[:, j] / np.sqrt(weights), left[:, j] * np.sqrt(weights) @ offsets
        ends = np.quantile(along, [0.025, 0.975], weights=weights, method="inverted_cdf")
        labels += [f"axis {j + 1}, low end", f"axis {j + 1}, high end"]
        truths += [problem.beta + end * axis for end in ends]
    return labels, np.array(truths)


def _scenarios(problem: Problem) -> tuple[list[str], Array]:
    if not problem.is_glm:
        return _each_parameter_scaled(problem)
    changes = {"as guessed": (0.0, 1.0, 0.0)}  # shift, scale, turn
    changes |= {f"predictor {shift:+g}": (shift, 1, 0) for shift in (-1, -0.5, 0.5, 1)}
    changes |= {f"slopes times {scale:g}": (0, scale, 0) for scale in (0.5, 2)}
    if not problem.plain:
        return list(changes), np.array([_changed(problem, *one[:2]) for one in changes.values()])
    if problem.k > 1:
        changes |= {f"slopes turned {turn} degrees": (0, 1, turn) for turn in (10, 30)}
    region, truths = problem.ellipsoid, []
    for shift, scale, turn in changes.values():
        direction = np.zeros(problem.k)
        direction[:2] = (np.cos(np.radians(turn)), np.sin(np.radians(turn)))[: problem.k]
        coded = scale * problem.beta1 * region.encode(problem.from_canonical(direction))
        slopes = region.decode_slopes(coded)
        truths.append([problem.beta0 + shift - slopes @ region.center, *slopes])
    return list(changes), np.array(truths)


def _each_parameter_scaled(problem: Problem) -> tuple[list[str], Array]:
    """For a model that has no predictor to shift or turn."""
    labels, truths = ["as guessed"], [problem.beta]
    # Under the user's own function, a larger change might leave the values that it is meant for.
    scales = (0.8, 1.25) if problem.equations is None else (0.5, 2)
    for j, scale in itertools.product(np.flatnonzero(problem.beta), scales):
        truth = problem.beta * np.where(np.arange(problem.parameters) == j, scale, 1)
        if problem.admits(truth):
            labels.append(f"{problem.terms[j]} times {scale:g}")
            truths.append(truth)
    return labels, np.array(truths)


def _changed(problem: Problem, shift: float, scale: float) -> Array:
    """β with the predictor scaled about its value at the centre, and shifted.

    A factor that enters by its logarithm is centred on that scale.
    """
    center = np.append(problem.region.center, np.zeros(len(problem.categories)))
    if problem.log:
        logs = problem.coding.region.in_units(np.zeros(problem.k))
        center[: problem.k] = np.where(problem.basis.factors.logged, logs, center[: problem.k])
    beta = scale * problem.beta
    beta[0] += shift + (1 - scale) * problem.predictor(center)
    return beta
