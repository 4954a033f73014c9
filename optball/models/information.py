"""The user's own model, from one function."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array, assign
from .base import Model, parameter_names

RowFunction = Callable[[Array, Array], Any]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Information(Model):
    """Any model, given by a function for the rows F of a run's Fisher information FᵀF.

    For normal errors about a nonlinear mean, F is the gradient of the mean in β. For a categorical
    response with chances π, it has the row ∇π/√π for each outcome.

    A function cannot be bounded over the region, so its optimum is "best_found" and never
    "optimal". Nor can it be written to a file, passed to IPOPT, simulated or fitted.

    Args:
        function: Takes `points` and `beta`, and returns [point, row, parameter]; or, for one row,
            [point, parameter]. A point has the numeric factors in the user's units, and then each
            category's level as an index.
        parameters: Their names in the order of β, or their number.
        derivative: Likewise, with a last axis for the numeric factors. By default it is taken by
            differences. It is checked against those.
        name: What results call the model.

    Raises:
        InputError: When a `Problem` is made: the function gives another shape, or a value that is
            not finite, or parameters that no design can tell apart.

    Examples:
        >>> import optball as ob
        >>> def emax(points, beta):  # the gradient of e0 + emax·dose/(ed50 + dose)
        ...     share = points / (beta[2] + points)
        ...     return np.hstack([share**0, share, -beta[1] * share / (beta[2] + points)])
        >>> model = Information(emax, ["e0", "emax", "ed50"])
        >>> problem = ob.Problem(model, [0, 0.467, 25], region=ob.Box([0], [150]))
        >>> ob.optimal_design(problem).design.points.ravel().round(3)
        array([  0.  ,  18.75, 150.  ])
    """

    function: RowFunction
    derivative: RowFunction | None

    def __init__(
        self,
        function: RowFunction,
        parameters: int | Iterable[str],
        derivative: RowFunction | None = None,
        *,
        name: str = "custom",
    ) -> None:
        if not callable(function) or not (derivative is None or callable(derivative)):
            raise InputError("the information and its derivative must be functions of points, beta")
        assign(self, function=function, derivative=derivative, name=str(name))
        assign(self, parameters=parameter_names(parameters))

    def rows(self, points: Array, beta: Array) -> Array:
        """The function's value, with an axis for the rows."""
        rows = _numbers(self.function(points, beta), "function")
        return rows[:, None] if rows.ndim == 2 else rows

    def row_derivatives(self, points: Array, beta: Array) -> Array | None:
        """The derivative's value likewise, if there is one."""
        if self.derivative is None:
            return None
        derivatives = _numbers(self.derivative(points, beta), "derivative")
        return derivatives[:, None] if derivatives.ndim == 3 else derivatives


def _numbers(value: Any, what: str) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the model's {what} must return an array of real numbers") from None
