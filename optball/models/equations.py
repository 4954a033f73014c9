"""A model that is written out: its means as trees, and all that follows from them exactly.

A run whose response has the mean μ and the variance V has the information ∇μ·∇μᵀ/V, so its row is
∇μ/√V. A response with several outcomes has one such row for each, with μ = V = its chance.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._support.inputs import Array, Mask
from ..algebra.expressions import NEARLY_ZERO, Expression, bottom_up, derivatives, symbols_in
from ..algebra.programs import Program
from ..algebra.rounding_errors import WITH_ERRORS, error_of
from ..families import Family

_TRACE = 1e-40  # what is left of a mean of 0, when a factor's 0 is read as `NEARLY_ZERO`
_FLOATS = 50_000  # in one step's array


class Input(NamedTuple):
    """What a symbol stands for: this column of a point, or the indicator of a level in it."""

    column: int
    level: int | None = None


class Equations:
    """Each program takes the parameters and then the `inputs`.

    Attributes:
        means: The one mean, chance or rate; or the chance of each outcome.
        family: That of the response.
        parameters: Their symbols, in the order of β.
        inputs: Every other symbol. The first are the numeric factors, in their order.
    """

    def __init__(
        self,
        means: list[Expression],
        family: Family,
        parameters: Sequence[str],
        inputs: Mapping[str, Input],
    ) -> None:
        self.means, self.family, self.parameters = means, family, tuple(parameters)
        self.inputs = dict(inputs)
        self.numeric_factors = sum(one.level is None for one in inputs.values())
        by_parameter = [derivatives(means, name) for name in parameters]
        self._gradients = [list(one) for one in zip(*by_parameter, strict=True)]
        self._rows = [
            entry * family.root_of_precision(mean)
            for mean, gradient in zip(means, self._gradients, strict=True)
            for entry in gradient
        ]

    def _program(self, trees: list[Expression]) -> Program:
        return Program(trees, [*self.parameters, *self.inputs])

    @cached_property
    def mean_program(self) -> Program:
        return self._program(self.means)

    @cached_property
    def gradient_program(self) -> Program:
        """For each mean: itself, and then its gradient in β."""
        pairs = zip(self.means, self._gradients, strict=True)
        return self._program([tree for mean, gradient in pairs for tree in (mean, *gradient)])

    @cached_property
    def row_program(self) -> Program:
        """The entries of F, row by row."""
        return self._program(self._rows)

    @cached_property
    def _row_derivative_program(self) -> Program:
        numeric = [name for name, one in self.inputs.items() if one.level is None]
        return self._program([tree for name in numeric for tree in derivatives(self._rows, name)])

    @cached_property
    def is_nonlinear_in(self) -> Mask:
        """For each parameter, whether the mean is nonlinear in it, as in ed50 but not in emax."""
        by_parameter = zip(self.parameters, zip(*self._gradients, strict=True), strict=True)
        return np.array([name in symbols_in(*trees) for name, trees in by_parameter])

    @cached_property
    def _divisor_program(self) -> Program:
        """What the means divide by, and the bases of their powers with a negative exponent."""
        divisors = []
        for node in bottom_up(self.means):
            if node.operation == "divide":
                divisors.append(node.operands[1])
            elif node.operation == "power" and (node.operands[1].value or 0) < 0:
                divisors.append(node.operands[0])
        return self._program(
            [one for one in divisors if set(symbols_in(one)) & set(self.parameters)]
        )

    def have_a_pole(self, betas: Array, points: Array) -> Mask:
        """Return, for each β, whether a divisor changes its sign among points of one group of
        levels.
        """
        divisors = self.values(self._divisor_program, betas, points)
        groups = np.unique(points[:, self.numeric_factors :], axis=0, return_inverse=True)[
            1
        ].ravel()
        found = np.zeros(len(betas), dtype=bool)
        for group in np.unique(groups):
            own = divisors[:, groups == group]
            found |= np.any((own.max(axis=1) > 0) & (own.min(axis=1) < 0), axis=1)
        return found

    def arguments(self, numeric: Sequence[Any], levels: Sequence[Any]) -> list[Any]:
        """Return the `inputs`, from the numeric factors in any arithmetic and the categories'
        levels.
        """
        columns = [*numeric, *levels]
        return [
            columns[column] if level is None else 1.0 * (columns[column] == level)
            for column, level in self.inputs.values()
        ]

    def _inputs_at(self, points: Array, zero: Any = NEARLY_ZERO) -> list[Any]:
        k = self.numeric_factors
        numeric = np.where(points[:, :k] == 0, zero, points[:, :k])
        return self.arguments(list(numeric.T), list(points[:, k:].T))

    def values(
        self, program: Program, betas: Array, points: Array, zero: Any = NEARLY_ZERO
    ) -> Array:
        """Return a program's values as [β, point, tree].

        A factor's 0 is read as `zero`, which gives a formula its limit.
        """
        arguments = self._inputs_at(points, zero)
        table = np.empty((len(betas), len(points), len(program.outputs)))
        step = max(1, _FLOATS // max(len(points), 1))
        for first in range(0, len(betas), step):
            part = betas[first : first + step]
            parameters = part[0] if len(part) == 1 else part.T[..., None]
            for j, value in enumerate(program([*parameters, *arguments])):
                table[first : first + step, :, j] = value
        return table

    def expected(self, betas: Array, points: Array) -> Array:
        """Return the means, as [β, point, mean]."""
        means = self.values(self.mean_program, betas, points)
        return np.where(np.abs(means) < _TRACE, 0.0, means)

    def with_gradients(self, betas: Array, points: Array) -> tuple[Array, Array]:
        """Return those, and their gradients as [β, point, mean, parameter]."""
        table = self.values(self.gradient_program, betas, points)
        table = table.reshape(len(betas), len(points), len(self.means), 1 + len(self.parameters))
        return table[..., 0], table[..., 1:]

    def rows(self, betas: Array, points: Array) -> Array:
        """Return F, as [β, point, row, parameter]."""
        table = self.values(self.row_program, betas, points)
        return table.reshape(len(betas), len(points), len(self.means), len(self.parameters))

    def row_errors(self, betas: Array, points: Array) -> Array:
        """Bound the rounding error of each entry of F, as [β, point, row, parameter].

        Where the bound itself overflows, as it may at a factor's 0, it is given as 0.
        """
        outputs = self.row_program([*betas.T[..., None], *self._inputs_at(points)], WITH_ERRORS)
        shape = (len(betas), len(points))
        errors = np.stack([np.broadcast_to(error_of(one), shape) for one in outputs], axis=-1)
        return np.nan_to_num(errors, nan=0, posinf=0).reshape(*shape, len(self.means), -1)

    def row_derivatives(self, betas: Array, points: Array) -> Array:
        """Return the derivatives of F, as [β, point, numeric factor, row, parameter]."""
        table = self.values(self._row_derivative_program, betas, points)
        return table.reshape(len(betas), len(points), -1, len(self.means), len(self.parameters))
