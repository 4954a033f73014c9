"""The criterion for any function of the parameters, written as a formula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.display import listing
from .._support.errors import InputError
from .._support.inputs import Array, assign
from ..algebra.expressions import Expression, derivatives, symbols_in
from ..algebra.parsing import did_you_mean, parse
from ..algebra.programs import Program
from ..models.parameters.base import Parameters
from ..problem.problem import Problem
from .linear import in_coded_parameters
from .quantities import Estimand


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Quantity(Estimand):
    """c-optimality: the variance of a function of β, by the delta method; or the sum for several.

    Args:
        formula: In the parameters' names, written as a `Nonlinear` mean is. A name with other signs
            in it, such as a term `x1:x2`, stands between backticks. Or a list of formulas, or a
            mapping to them from the names that they are to be shown by.

    Raises:
        InputError: The text is no formula. When it is used: a name is no parameter, or its gradient
            is zero or is not finite.

    References:
        Atkinson, Chaloner, Herzberg and Juritz, "Optimum experimental designs for properties of a
        compartmental model", Biometrics 49 (1993).

    Examples:
        >>> import optball as ob
        >>> problem = ob.Problem("emax", [0, 0.467, 25], region=ob.Box([0], [150]))
        >>> ob.optimal_design(problem, Quantity({"ED90": "9*ed50"})).design.weights.round(4)
        array([0.25, 0.5 , 0.25])
    """

    formulas: Mapping[str, str]
    _trees: tuple[Expression, ...]
    name = "c"

    def __init__(self, formula: str | Iterable[str] | Mapping[str, str]) -> None:
        several = isinstance(formula, Iterable) and not isinstance(formula, str)
        texts = (
            list(formula.values() if isinstance(formula, Mapping) else formula)
            if several
            else [formula]
        )
        trees = tuple(parse(text, "the quantity") for text in texts)
        texts = [" ".join(str(text).split()) for text in texts]
        names = (
            [" ".join(str(one).split()) for one in formula]
            if isinstance(formula, Mapping)
            else texts
        )
        if not texts or not all(map(symbols_in, trees)):
            raise InputError("a quantity must hold a parameter, or there is nothing to estimate")
        if len(set(names)) < len(names):
            raise InputError("a quantity is given twice")
        assign(self, formulas=dict(zip(names, texts, strict=True)), _trees=trees)

    def __repr__(self) -> str:
        return f"Quantity({self.settings()['quantity']!r})"

    @property
    def needs_a_fit(self) -> bool:
        """Unless it is linear in β, its gradient is unknown until the whole model is fitted."""
        trees = list(self._trees)
        return any(symbols_in(*derivatives(trees, name)) for name in symbols_in(*trees))

    def under(self, basis: Parameters, betas: Array) -> tuple[Array, Array]:
        """Return the values as [β, quantity], and their gradients as [β, parameter, quantity]."""
        trees, names = list(self._trees), symbols_in(*self._trees)
        places = [_place(basis, name) for name in names]
        program = Program([*trees, *(d for name in names for d in derivatives(trees, name))], names)
        outputs = program(list(betas[:, places].T))
        table = np.column_stack([np.broadcast_to(one, len(betas)) for one in outputs])
        table = table.reshape(len(betas), 1 + len(names), len(trees))
        gradients = np.zeros((*betas.shape, len(trees)))
        for j, place in enumerate(places, 1):  # two names may be spellings of one term
            gradients[:, place] += table[:, j]
        return table[:, 0], gradients

    def meaning(self, problem: Problem) -> str:
        """Return what the criterion minimises."""
        total = "variance" if len(self.formulas) == 1 else "total variance"
        return f"{total} of {', '.join(self.formulas)}"

    def gradients(self, problem: Problem, betas: Array) -> Array:
        """Return the gradients in the coded parameters, under each β."""
        values, gradients = self.under(problem.basis, betas)
        undefined = ~np.isfinite(values) | ~np.isfinite(gradients).all(axis=1)
        level = ~gradients.any(axis=1)
        for faults, fault in ((undefined, "is not finite"), (level, "has a gradient of zero")):
            if faults.any():
                beta, which = np.argwhere(faults)[0]
                name = list(self.formulas)[which]
                raise InputError(f"the quantity {name} {fault} at beta = ({listing(betas[beta])})")
        to_coded = in_coded_parameters(problem, np.eye(problem.parameters))
        return to_coded @ gradients

    def values(self, problem: Problem) -> dict[str, float]:
        """Return each quantity under the guess."""
        values = self.under(problem.basis, problem.beta[None])[0][0]
        return dict(zip(self.formulas, values.tolist(), strict=True))

    def settings(self) -> dict[str, Any]:
        """Return its key in a problem file."""
        texts = list(self.formulas.values())
        return {"quantity": texts if texts == list(self.formulas) else dict(self.formulas)}


def _place(basis: Parameters, name: str) -> int:
    try:
        return basis.index(name)
    except InputError:
        raise InputError(
            f"the quantity has the unknown name {name!r}; the parameters are {basis.listing()}"
            f"{did_you_mean(name, basis.names)}"
        ) from None
