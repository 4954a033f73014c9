"""What every model provides: the Fisher information of one run, as rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from .. import families
from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, whole_number
from ..families import Family


class Model(ABC):
    """A statistical model, as far as a design is concerned: what one run tells about β.

    A run's Fisher information is FᵀF, for a matrix F with a column for each parameter and any
    number of rows. A subclass gives `parameters` and `rows`, and every criterion, prior and search
    then takes it. `Information` makes such a model from a function, and `GLM` is the fast path.

    Attributes:
        name: What results call the model.
        parameters: Their names, in the order of β. A GLM has none, as its problem gives the terms.
        response: "normal", "binary", "count" or "categorical", if it can be drawn and fitted.

    Examples:
        >>> import numpy as np
        >>> import optball as ob
        >>> class Decay(Model):  # normal errors about exp(−rate·t)
        ...     parameters = ("rate",)
        ...
        ...     def rows(self, points, beta):
        ...         return (-points * np.exp(-beta[0] * points))[:, None]
        >>> best = ob.optimal_design(ob.Problem(Decay(), [0.5], region=ob.Box([0], [10])))
        >>> best.design.points.round(4)
        array([[2.]])
    """

    name: str = "custom"
    parameters: tuple[str, ...] = ()
    response: str | None = None

    @property
    def distribution(self) -> Family | None:
        """The family of its `response`; None if it has none."""
        return families.NAMED.get(self.response or "")

    @property
    def is_measured(self) -> bool:
        """Whether the response is a measurement, whose dispersion a fit must estimate."""
        return self.distribution is not None and self.distribution.is_measurement

    @abstractmethod
    def rows(self, points: Array, beta: Array) -> Array:
        """Return F at each point, as [point, row, parameter].

        A point has the numeric factors in the user's units, and then each category's level as an
        index. For a GLM it has the terms f(x) instead.
        """

    def row_derivatives(self, points: Array, beta: Array) -> Array | None:
        """Return F's derivatives in the numeric factors, as [point, row, parameter, factor].

        None asks for differences instead.
        """
        return None

    def __repr__(self) -> str:
        return self.name


def parameter_names(parameters: Any) -> tuple[str, ...]:
    """Return the parameters' names, from a list of them or from their number."""
    if isinstance(parameters, Integral):
        count = whole_number(parameters, "the number of parameters", 1)
        limits.at_most(count, limits.PARAMETERS, "parameters")
        return tuple(f"beta{j}" for j in range(count))
    names = (
        () if isinstance(parameters, str) or not isinstance(parameters, Iterable) else parameters
    )
    names = tuple(names)
    if not names or not all(
        isinstance(one, str) and one.strip() and one.isprintable() for one in names
    ):
        raise InputError("the parameters must be a list of their names, or their number")
    if len(set(names)) < len(names):
        raise InputError("two parameters have the same name")
    return names
