"""The analytic optimum over arrays of parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optball_solvers.ball.canonical import Canonical, two_orbit_log_det
from optball_solvers.ball.vectorized import optima

from .._support import limits
from .._support.display import Printable, Table, numeric_table
from .._support.errors import InputError, NotApplicableError
from .._support.inputs import Array, finite_array, frozen, whole_number
from ..criteria import D
from ..engines.ball import analytic
from ..models import GLM, ModelLike, as_glm
from ..problem.design import Orbits
from ..problem.problem import Problem
from ..problem.slope import resolving_grid, rounding_noise

_CHUNK = 32_768  # problems at a time, so that the working arrays stay in the cache


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Printable):
    """Two-orbit optima on the unit ball, as arrays of one shape. NaN marks where there is none."""

    beta0: Array
    beta1: Array
    upper: Array
    lower: Array
    upper_weight: Array
    log_det: Array

    def to_frame(self) -> Any:
        """One row of a pandas table for each problem."""
        import pandas

        return pandas.DataFrame({name: values.ravel() for name, values in vars(self).items()})

    def tables(self) -> list[Table]:
        columns = [(name, values.ravel(), 6) for name, values in vars(self).items()]
        return [numeric_table(f"Sweep of shape {self.upper.shape}", "", columns)]


def sweep(model: ModelLike, k: int, *, beta0: ArrayLike, beta1: ArrayLike) -> Sweep:
    """The D-optimal orbits for the predictor β0 + β1·x1 on the unit ball, for arrays of β.

    Where the model meets the conditions of Theorem 1 or 2, the first-order conditions suffice and
    whole arrays are solved at once, without certificates. For laplace and the user's own
    intensities each problem goes to the checker, and is NaN if no two-orbit design passes.

    Args:
        model: A name, a model object or an intensity.
        k: The number of factors.
        beta0: The intercepts.
        beta1: The lengths of the slope, which broadcast with them.

    Returns:
        The arrays `upper`, `lower`, `upper_weight` and `log_det`, in the broadcast shape.

    Raises:
        InputError: A slope is negative, or the shapes do not broadcast.

    Examples:
        >>> sweep("logit", k=3, beta0=[0, 0.1, 2], beta1=1).upper_weight.round(6)
        array([0.5     , 0.570327, 0.75    ])
    """
    model, k = as_glm(model), whole_number(k, "k", 1)
    limits.at_most(k, limits.FACTORS, "factors")
    intercepts, slopes = finite_array(beta0, "beta0"), finite_array(beta1, "beta1")
    if (slopes < 0).any():
        raise InputError("beta1 is the length of the slope, and must not be negative")
    try:
        intercepts, slopes = np.broadcast_arrays(intercepts, slopes)
    except ValueError:
        raise InputError(f"shapes {intercepts.shape} and {slopes.shape} do not broadcast") from None
    limits.at_most(intercepts.size, limits.SWEEP_PROBLEMS, "problems")

    everything = Canonical(model, k, intercepts.ravel(), slopes.ravel())
    table = np.empty((4, intercepts.size))
    for first in range(0, intercepts.size, _CHUNK):
        part = slice(first, first + _CHUNK)
        table[:, part] = _solve(model, everything.take(part))
    columns = (intercepts, slopes, *(row.reshape(intercepts.shape) for row in table))
    return Sweep(*(frozen(np.array(column)) for column in columns))


def _solve(model: GLM, problems: Canonical) -> Array:
    beta0, beta1 = problems.beta0, problems.beta1
    design = np.full((3, beta0.size), np.nan)
    if model.theorem is not None:
        with np.errstate(all="ignore"):
            peak = np.clip((model.landmark - beta0) / np.maximum(beta1, 1e-100), -1, 1)
            noise = rounding_noise(model, beta0, beta1, peak)
        for i in np.flatnonzero(~(noise <= limits.LOG_INTENSITY_NOISE)):
            resolving_grid(model, float(beta0[i]), float(beta1[i]))  # raises, naming the problem
        design[:] = optima(problems)
    for i in np.flatnonzero(np.isnan(design).any(axis=0)):
        design[:, i] = _checked(model, problems.k, beta0[i], beta1[i])
    solved, log_det = np.isfinite(design[0]), np.full(beta0.size, np.nan)
    log_det[solved] = two_orbit_log_det(problems.take(solved), *design[:, solved])
    return np.vstack([design, log_det])


def _checked(model: GLM, k: int, beta0: float, beta1: float) -> list[float]:
    try:
        orbits = analytic.solve(Problem.canonical(model, k, beta0, beta1), D).design
    except NotApplicableError:
        return [np.nan] * 3
    assert isinstance(orbits, Orbits)
    return [*orbits.positions, orbits.weights[0]]
