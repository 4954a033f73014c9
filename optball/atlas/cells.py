"""The cells of an atlas, and the work done for one."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import finite_array, whole_number
from ..models import GLM, as_model
from ..problem.design import require_room
from ..problem.problem import Problem
from ..solve.exact import exact_design
from ..solve.proving import certify_exact

Record = dict[str, Any]


class Cell(NamedTuple):
    """One problem on the unit ball, and the settings that fix its search."""

    model: str
    k: int
    runs: int
    beta0: float
    beta1: float
    seed: int
    starts: int | None


def grid(
    models: Sequence[str | GLM] | str,
    k: ArrayLike,
    *,
    beta1: ArrayLike,
    beta0: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    runs: ArrayLike | None = None,
    seed: int = 0,
    starts: int | None = None,
) -> list[Cell]:
    """The cells for every combination of the values given.

    Args:
        models: Built-in models, by name.
        k: The numbers of factors.
        beta1: The lengths of the slope.
        beta0: The intercepts.
        offset: In place of `beta0`: −β0/β1, the position at which the predictor is zero.
        runs: k + 1 by default. Counts below k + 1 are passed over for that k.
        seed: Of each cell's search.
        starts: Its local searches, as in `exact_design`.

    Returns:
        The cells, for `build`.

    Raises:
        InputError: There is no cell, or there are too many.

    Examples:
        >>> len(grid("logit", k=[2, 3], offset=[0, 0.5, 1], beta1=3))
        6
    """
    if (beta0 is None) == (offset is None):
        raise InputError("give either beta0 or offset")
    names = [as_model(model).name for model in ([models] if isinstance(models, str) else models)]
    for name in names:
        as_model(name)  # a worker must be able to rebuild it from its name
    sizes: list[int] = [whole_number(value, "k", 1) for value in _values(k, "k")]
    counts: list[int | None] = [None]
    if runs is not None:
        counts = [whole_number(n, "runs", 2) for n in _values(runs, "runs")]
    for size in sizes:
        require_room(max(n or size + 1 for n in counts), size)
    places, slopes = _values(offset if beta0 is None else beta0, "beta0"), _values(beta1, "beta1")
    if min(slopes, default=0) < 0:
        raise InputError("beta1 is the length of the slope, and must not be negative")
    axes: tuple[list[Any], ...] = (names, sizes, counts, slopes, places)
    limits.at_most(math.prod(map(len, axes)), limits.ATLAS_CELLS, "cells")
    seed = whole_number(seed, "the seed", 0)
    starts = None if starts is None else whole_number(starts, "starts", 0)
    cells = [
        Cell(
            name,
            size,
            n or size + 1,
            round(-b1 * b0, 12) + 0.0 if beta0 is None else b0,
            b1,
            seed,
            starts,
        )
        for name, size, n, b1, b0 in itertools.product(names, sizes, counts, slopes, places)
        if n is None or n > size
    ]
    if not cells:
        raise InputError("the grid has no cell with at least k + 1 runs")
    if few := sorted({n for n in counts if n and n <= min(sizes)}):
        warnings.warn(f"runs = {few} are too few for every k, and are not used", stacklevel=2)
    return list(dict.fromkeys(cells))


def _values(values: Any, what: str) -> list[float]:
    return np.ravel(finite_array(values, what)).tolist()


def failure(cell: Cell, error: BaseException) -> Record:
    return {**cell._asdict(), "status": "error", "error": f"{type(error).__name__}: {error}"}


def search_cell(cell: Cell, rigorous: bool = False) -> Record:
    """The record for one cell. An error becomes a record too, so that the others go on."""
    try:
        return {**cell._asdict(), **_findings(cell, rigorous)}
    except Exception as error:
        return failure(cell, error)


def _findings(cell: Cell, rigorous: bool) -> Record:
    problem = Problem.canonical(cell.model, cell.k, cell.beta0, cell.beta1)
    best = exact_design(problem, cell.runs, seed=cell.seed, starts=cell.starts, progress=False)
    if best.status == "interrupted":
        raise KeyboardInterrupt  # an unfinished search must not be stored as finished
    assert best.search is not None and best.search.gain is not None
    three_level = None
    if cell.runs == cell.k + 1 > 2:
        three_level = exact_design(problem, method="three-level", progress=False).efficiency
    verdict = certify_exact(problem, best, rigorous=rigorous)
    return {
        "status": best.status,
        "error": None,
        "efficiency": best.efficiency,
        "log_det": best.log_det,
        "upper_log_det": verdict.upper_log_det,
        "efficiency_bound": verdict.efficiency_bound,
        "proved": verdict.proved,
        "family": best.search.family,
        "two_orbit_efficiency": best.efficiency - best.search.gain,
        "three_level_efficiency": three_level,
        "starts_made": best.search.starts,
        "hits": best.search.hits,
        "levels": best.search.levels,
        "runs_per_level": best.search.runs_per_level,
        "points": best.design.points.tolist(),
    }
