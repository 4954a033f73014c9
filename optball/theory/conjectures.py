"""Testing a statement on a seeded range of problems."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.display import Printable, Table
from .._support.errors import InputError
from .._support.inputs import finite_array, whole_number
from ..models import ModelLike, as_model
from ..problem.problem import Problem

Predicate = Callable[[Problem], bool | None]


@dataclass(frozen=True, repr=False, eq=False)
class Finding(Printable):
    """`held` cases held before the `counterexample`, if any; in `skipped` the premise failed."""

    counterexample: Problem | None
    held: int
    skipped: int

    @property
    def holds(self) -> bool:
        """Whether some case was tested and none failed. That is evidence, not proof."""
        return self.counterexample is None and self.held > 0

    def describe(self) -> str:
        if self.counterexample is not None:
            return f"fails for {label(self.counterexample)}"
        return f"held in {self.held} cases" if self.held else "no case met the premise"

    def tables(self) -> list[Table]:
        verdict = f"{self.describe()} (numerical evidence)" if self.holds else self.describe()
        facts = [
            ["verdict", verdict],
            ["cases", f"{self.held} held, {self.skipped} did not meet the premise"],
        ]
        return [Table("Conjecture", None, facts)]


def label(problem: Problem) -> str:
    return f"{problem.model.name}, k={problem.k}, beta=({problem.beta0:g}, {problem.beta1:g})"


def conjecture(
    predicate: Predicate,
    models: Sequence[ModelLike] | ModelLike = ("logit", "probit", "cloglog", "loglog"),
    *,
    k: ArrayLike = (2, 3, 6),
    beta0: ArrayLike = (-2, 2),
    beta1: ArrayLike = (0.05, 5),
    cases: int = 500,
    seed: int = 0,
) -> Finding:
    """Look for a problem on the unit ball for which a statement is false.

    β is rounded to five significant digits, so that a counterexample can be quoted exactly.

    Args:
        predicate: Maps a problem to True or False, or to None where its premise does not hold.
        models: Those to draw from.
        k: The dimensions to draw from.
        beta0: The ends of its range, from which it is drawn evenly.
        beta1: The ends of its range, from which its logarithm is drawn evenly.
        cases: Stop after so many problems, or at the first counterexample.
        seed: Fixes the problems.

    Returns:
        The `counterexample` if any, and how many cases `held` and were `skipped`.

    Raises:
        InputError: A range is empty, or the predicate returns something else.

    Examples:
        >>> import optball as ob
        >>> conjecture(lambda p: len(ob.optimal_design(p).orbits) == 2, cases=20).held
        20
    """
    held = skipped = 0
    for problem in problems(models, k, beta0, beta1, cases, seed):
        verdict = predicate(problem)
        if verdict is None:
            skipped += 1
        elif not isinstance(verdict, bool | np.bool_):
            raise InputError(f"the predicate must return True, False or None, not {verdict!r:.40}")
        elif verdict:
            held += 1
        else:
            return Finding(problem, held, skipped)
    return Finding(None, held, skipped)


def problems(
    models: Any, k: ArrayLike, beta0: ArrayLike, beta1: ArrayLike, cases: int, seed: int
) -> Iterator[Problem]:
    listed = [as_model(one) for one in (models if isinstance(models, list | tuple) else [models])]
    sizes = [whole_number(one, "k", 1) for one in np.ravel(finite_array(k, "k")).tolist()]
    (a, b), (c, d) = _range(beta0, "beta0"), _range(beta1, "beta1")
    if c <= 0 or not listed or not sizes:
        raise InputError("give one or more models and dimensions, and a positive range for beta1")
    rng = np.random.default_rng(whole_number(seed, "the seed", 0))
    for _ in range(whole_number(cases, "cases", 1)):
        u = rng.random(4)
        b0, b1 = (float(f"{value:.5g}") for value in (a + (b - a) * u[2], c * (d / c) ** u[3]))
        model, size = listed[int(u[0] * len(listed))], sizes[int(u[1] * len(sizes))]
        yield Problem.canonical(model, size, min(max(b0, a), b), min(max(b1, c), d))


def _range(value: ArrayLike, what: str) -> tuple[float, float]:
    ends = np.ravel(finite_array(value, what)).tolist()
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"{what} must be one value, or the low and high ends of a range")
    return ends[0], ends[-1]
