"""A mean that is any formula in the parameters and the factors, and the usual ones by name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, assign, choice, positive_number
from ..algebra.expressions import Expression, symbols_in
from ..algebra.parsing import did_you_mean, parse
from ..families import Family, as_family
from .base import Model, parameter_names
from .equations import Equations, Input

# For each name: the mean, its parameters in the order of β, and the response.
NAMED = {
    "emax": ("e0 + emax*dose/(ed50 + dose)", "e0 emax ed50", "normal"),
    "sigmoid-emax": ("e0 + emax/(1 + (ed50/dose)^h)", "e0 emax ed50 h", "normal"),
    "four-parameter-logistic": (
        "e0 + emax/(1 + exp((ed50 - dose)/delta))",
        "e0 emax ed50 delta",
        "normal",
    ),
    "michaelis-menten": ("vmax*concentration/(km + concentration)", "vmax km", "normal"),
    "exponential-decay": ("a*exp(-rate*time)", "a rate", "normal"),
    "one-compartment": ("c*(exp(-ke*time) - exp(-ka*time))", "ke ka c", "normal"),
    "natural-mortality": ("c + (1 - c)/(1 + (ed50/dose)^h)", "c ed50 h", "binary"),
}
# The parameters of those models that can be 0 and whose test is of interest: is there any effect?
_EFFECTS = ("emax", "rate")
ALIASES = {"4pl": "four-parameter-logistic", "hill": "sigmoid-emax"}


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Nonlinear(Model):
    """Nonlinear regression: the mean, the chance or the rate of the response, as a formula.

    The formula is parsed and never executed. Its derivatives are exact, and where it has only a
    limit at a factor's 0, as dose^h·log(dose) has, that limit is taken.

    Args:
        mean: The formula. Its names that are not parameters are the factors, and `drug[B]` is 1
            at that level of a category and 0 at the others. Or the name of a usual model, such as
            "emax", whose one factor may then be called anything.
        parameters: Their names, in the order of β. A model that is given by name has its own.
        response: "normal", "binary", "poisson", "gamma" for an error that is proportional to the
            mean, or a `Family`. By default normal, or that of the named model.
        sigma: The standard deviation of a normal response, or the coefficient of variation of a
            gamma one; 1 by default. Its square becomes the problem's dispersion, which scales
            standard errors and changes no design.

    Raises:
        InputError: The text is no formula, or lacks a parameter. When a `Problem` is made: a name
            is unknown, the mean is not valid somewhere in the region, or no design can tell some
            parameters apart.

    References:
        Box and Lucas, "Design of experiments in non-linear situations", Biometrika 46 (1959).

    Examples:
        >>> import optball as ob
        >>> emax = Nonlinear("e0 + emax*dose/(ed50 + dose)", ["e0", "emax", "ed50"])
        >>> best = ob.optimal_design(ob.Problem(emax, [0, 0.467, 25], region=ob.Box([0], [150])))
        >>> best.design.points.ravel().round(3), best.status
        (array([  0.  ,  18.75, 150.  ]), 'optimal')
    """

    formula: str
    family: str  # the response, in the user's word
    _family: Family
    sigma: float | None
    tree: Expression = field(repr=False)

    def __init__(
        self,
        mean: str,
        parameters: Iterable[str] | None = None,
        response: str | Family | None = None,
        *,
        sigma: float | None = None,
    ) -> None:
        name = "nonlinear"
        if parameters is None:
            name = _usual_name(mean)
            mean, listed, usual_response = NAMED[name]
            parameters, response = listed.split(), response or usual_response
        names = parameter_names(parameters)
        limits.at_most(len(names), limits.PARAMETERS, "parameters")
        family = as_family(response or "normal")
        if sigma is not None and not family.is_measurement:
            raise InputError("sigma goes with a normal response; for another, give the dispersion")
        assign(self, name=name, parameters=names, _family=family)
        assign(self, family=family.word, response=family.name)
        assign(self, sigma=None if sigma is None else positive_number(sigma, "sigma"))
        assign(self, tree=parse(mean, "the mean", names), formula=" ".join(mean.split()))
        present = symbols_in(self.tree)
        if absent := [one for one in names if one not in present]:
            hint = did_you_mean(absent[0], self.factors)
            raise InputError(f"the parameter {absent[0]!r} does not appear in the mean{hint}")
        if not self.factors:
            raise InputError("the mean has no factor: every name in it is a parameter")

    @property
    def distribution(self) -> Family:
        """The family of its response."""
        return self._family

    @property
    def is_named(self) -> bool:
        """Whether it is one of the usual models, given by its name."""
        return self.name in NAMED

    @property
    def effects(self) -> list[str]:
        """For a usual model, the parameters that are worth testing against 0."""
        return [name for name in self.parameters if name in _EFFECTS]

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The formula's names that are not parameters, from left to right."""
        return tuple(name for name in symbols_in(self.tree) if name not in self.parameters)

    @property
    def is_logistic_in_log(self) -> bool:
        """Whether it is one of the usual curves that are sigmoids in the logarithm of the dose."""
        return self.name in ("emax", "sigmoid-emax", "michaelis-menten", "natural-mortality")

    def on_logarithms(self, factors: Iterable[str]) -> str:
        """Say that `log` does not change the curve, and how to get the one that may be meant."""
        advice = "for a curve in its logarithm, write log() in the mean"
        if self.is_logistic_in_log:
            advice = "it is a logistic curve in that logarithm already"
        elif self.name == "four-parameter-logistic":
            advice = "the logistic curve in its logarithm is the model sigmoid-emax"
        return f"log does not change the mean, which takes {', '.join(factors)} as it is; {advice}"

    def equations(self, inputs: Mapping[str, Input]) -> Equations:
        """Return the equations, for points that hold the `factors` in these places."""
        return Equations([self.tree], self._family, self.parameters, inputs)

    @cached_property
    def _in_own_order(self) -> Equations:
        return self.equations({name: Input(j) for j, name in enumerate(self.factors)})

    def rows(self, points: Array, beta: Array) -> Array:
        """Return F, for points that hold the `factors` in their order."""
        return self._in_own_order.rows(np.array([beta], dtype=float), np.asarray(points))[0]


def _usual_name(text: Any) -> str:
    if isinstance(text, str) and set(text) & set("+*/^("):
        raise InputError("a formula needs the list of its parameters, in the order of beta")
    name = choice(text, [*NAMED, *ALIASES], "nonlinear model")
    return ALIASES.get(name, name)
