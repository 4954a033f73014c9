"""What a locally optimal design is worth when the guess of β is wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.display import Printable, Table, fixed, listing
from .._support.errors import InputError
from .._support.inputs import Array, finite_array, frozen
from ..criteria import Criterion, CriterionLike
from ..problem.problem import Problem
from ..routes.gate import criterion_for
from ..solve.judging import DesignLike, as_points, efficiency
from .textbook import rivals


@dataclass(frozen=True, repr=False, eq=False)
class Robustness(Printable):
    """`efficiencies[name][i]` is a design's efficiency if `betas[i]` is the truth."""

    criterion: Criterion
    scenarios: tuple[str, ...]
    betas: Array
    efficiencies: Mapping[str, Array]

    def to_dict(self) -> dict[str, Any]:
        columns = {name: values.tolist() for name, values in self.efficiencies.items()}
        return {"scenarios": self.scenarios, "betas": self.betas.tolist(), "efficiencies": columns}

    def tables(self) -> list[Table]:
        rows = [
            [scenario, *(fixed(values[i], 3) for values in self.efficiencies.values())]
            for i, scenario in enumerate(self.scenarios)
        ]
        title = f"{self.criterion.name}-efficiency against the optimum for the true beta"
        return [Table(title, ["truth", *self.efficiencies], rows)]


def robustness(
    problem: Problem,
    design: DesignLike,
    *,
    betas: ArrayLike | None = None,
    criterion: CriterionLike = "D",
) -> Robustness:
    """The design's efficiency under other values of β, beside that of textbook designs.

    Args:
        problem: Gives the guess of β.
        design: A `Design`, a `Result`, or points with equal weights.
        betas: One true β per row, in the user's units. By default the predictor is shifted, its
            slope scaled, and the slope's direction turned towards the second canonical axis.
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
    designs = {"this design": as_points(problem, design), **rivals(problem)}
    criterion = criterion_for(problem, criterion)
    if betas is None:
        labels, truths = _scenarios(problem)
    else:
        truths = np.atleast_2d(finite_array(betas, "betas"))
        if truths.ndim != 2 or truths.shape[1] != problem.parameters:
            raise InputError(f"each true beta needs {problem.parameters} entries")
        labels = [listing(beta) for beta in truths]
    problems = [problem.with_beta(beta) for beta in truths]
    efficiencies = {
        name: frozen(np.array([efficiency(true, one, criterion=criterion) for true in problems]))
        for name, one in designs.items()
    }
    return Robustness(criterion, tuple(labels), frozen(truths), efficiencies)


def _scenarios(problem: Problem) -> tuple[list[str], Array]:
    changes = {"as guessed": (0.0, 1.0, 0.0)}  # shift, scale, turn
    changes |= {f"predictor {shift:+g}": (shift, 1, 0) for shift in (-1, -0.5, 0.5, 1)}
    changes |= {f"slopes times {scale:g}": (0, scale, 0) for scale in (0.5, 2)}
    if problem.k > 1:
        changes |= {f"slopes turned {turn} degrees": (0, 1, turn) for turn in (10, 30)}
    region, truths = problem.region, []
    for shift, scale, turn in changes.values():
        direction = np.zeros(problem.k)
        direction[:2] = (np.cos(np.radians(turn)), np.sin(np.radians(turn)))[: problem.k]
        coded = scale * problem.beta1 * region.encode(problem.from_canonical(direction))
        slopes = region.decode_slopes(coded)
        truths.append([problem.beta0 + shift - slopes @ region.center, *slopes])
    return list(changes), np.array(truths)
