"""The information matrix of a model's free points, as Pyomo expressions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from ..general.coded_model import CodedRows
from ..general.glm import CodedGLM
from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array, FormulaProtocol, SolverFailure

# Where the rows have no derivative on a face, a point that starts this near is held on it. Any
# other keeps this share of its distance, and gets nearer only in a further solve.
_ON_A_STEEP_FACE, _DISTANCE_KEPT = 1e-14, 0.01


def _written_out(objective: DesignObjective) -> tuple[CodedRows, FormulaProtocol]:
    coded = objective.model
    if not isinstance(coded, CodedRows) or not isinstance(coded.source, FormulaProtocol):
        raise SolverFailure("Pyomo needs the model as a formula, and this one is a function")
    return coded, coded.source


def add_scaled_points(model: pyo.ConcreteModel, objective: DesignObjective, start: Support) -> None:
    """The expressions u = start + scale·step, for the variables `step[point, factor]`.

    A fast and a slow process can differ a millionfold in their curvature. IPOPT damps all variables
    alike, so each is measured in the distance over which its own point's rows change.
    """
    coded, source = _written_out(objective)
    u = start.points[:, :-1]
    scales = 1 / np.maximum(coded.steepness(start.points, objective.prior), 1)
    ends = np.array([-1.0, 1.0])
    room = ends - u[..., None]  # [point, factor, side]
    held = (source.steep_faces & (np.abs(room) <= _ON_A_STEEP_FACE)).any(axis=-1)
    room = np.where(source.steep_faces, 1 - _DISTANCE_KEPT, 1) * room / scales[..., None]

    model.step = pyo.Var(
        model.points, model.factors, bounds=lambda _, i, j: tuple(room[i, j]), initialize=0
    )

    def coordinate(_: Any, i: int, j: int) -> Any:
        if held[i, j]:
            model.step[i, j].fix(0)
            return float(np.sign(u[i, j]))
        return float(u[i, j]) + float(scales[i, j]) * model.step[i, j]

    model.u = pyo.Expression(model.points, model.factors, rule=coordinate)


def _symmetric(size: int, entry: Callable[[int, int], Any]) -> Array:
    matrix = np.empty((size, size), dtype=object)
    for a, b in zip(*np.tril_indices(size), strict=True):
        matrix[a, b] = matrix[b, a] = entry(int(a), int(b))
    return matrix


class GLMInformation:
    """Σ wᵢ·λ(zᵢ)·fᵢfᵢᵀ. It adds the conditioned terms `f[point, term]` to the model."""

    def __init__(self, model: pyo.ConcreteModel, objective: DesignObjective, native: bool) -> None:
        glm = objective.model
        assert isinstance(glm, CodedGLM)
        self._model, self._glm, self._share = model, glm, objective.free_share
        self._terms = [
            glm.terms.row_formulas(list(model.u[i, :]), model.group[i]) for i in model.points
        ]
        self._log_intensity = self._intensity_function(native)
        model.terms = pyo.RangeSet(0, glm.size - 1)
        model.f = pyo.Expression(
            model.points,
            model.terms,
            rule=lambda _, i, a: self._terms[i][: a + 1] @ glm.root[: a + 1, a],
        )
        self._products = {  # which all values of β share
            (a, b): [model.f[i, a] * model.f[i, b] for i in model.points]
            for a in range(glm.size)
            for b in range(a + 1)
        }

    def _intensity_function(self, native: bool) -> Any:
        intensity = self._glm.intensity
        if intensity.kinks:
            raise SolverFailure("IPOPT needs a smooth intensity, and this one has a kink")
        if native:
            return lambda z: intensity.elementary_log(z, pyo)
        self._model.h = pyo.ExternalFunction(
            function=lambda z: float(intensity.log(z)),
            gradient=lambda arguments, _: [float(intensity.slope(arguments[0]))],
            hessian=lambda arguments, _: [float(intensity.curvature(arguments[0]))],
        )
        return self._model.h

    def under(self, index: int, block: Any) -> Array:
        """Under one β, whose block gets each point's `mass` w·λ."""
        model, glm = self._model, self._glm
        block.mass = pyo.Expression(model.points)
        for i in model.points:
            log_intensity = self._log_intensity(self._terms[i] @ glm.betas[index])
            block.mass[i] = (
                self._share * model.w[i] * pyo.exp(log_intensity - glm.log_scales[index])
            )

        def entry(a: int, b: int) -> Any:
            pairs = zip(block.mass.values(), self._products[a, b], strict=True)
            return sum(mass * product for mass, product in pairs)

        return _symmetric(glm.size, entry)


class FormulaInformation:
    """Σ wᵢ·FᵢᵀFᵢ, with the rows F written out in Pyomo's own functions."""

    def __init__(self, model: pyo.ConcreteModel, objective: DesignObjective, native: bool) -> None:
        self._model, (self._coded, self._source) = model, _written_out(objective)
        self._share, self._native = objective.free_share, native
        self._functions = {
            name: getattr(pyo, name) for name in ("exp", "log", "sin", "cos", "atan")
        }
        self._functions |= {"expm1": self._expm1, "expit": self._expit, "pnorm": self._pnorm}

    def _expm1(self, z: Any) -> Any:
        return pyo.exp(z) - 1

    def _expit(self, z: Any) -> Any:
        """Not every solver reads tanh, but it cannot overflow."""
        return 1 / (1 + pyo.exp(-z)) if self._native else (1 + pyo.tanh(z / 2)) / 2

    def _pnorm(self, z: Any) -> Any:
        if self._native:
            raise SolverFailure("Pyomo has no normal distribution function; leave out native=True")

        def density(z: float) -> float:
            return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        if not hasattr(self._model, "pnorm"):
            self._model.pnorm = pyo.ExternalFunction(
                function=lambda z: float(special.ndtr(z)),
                gradient=lambda arguments, _: [density(arguments[0])],
                hessian=lambda arguments, _: [-arguments[0] * density(arguments[0])],
            )
        return self._model.pnorm(z)

    def under(self, index: int, block: Any) -> Array:
        """Under one β, whose block gets the conditioned rows `F[point, row, parameter]`."""
        model, coded = self._model, self._coded
        root = coded.root * math.exp(-coded.log_scales[index] / 2)
        block.F = pyo.Expression(model.points, range(coded.rank), range(coded.size))
        for i in model.points:
            # What is held is a plain number, so that nothing is differentiated there.
            u = [float(pyo.value(one)) if one.is_fixed() else one for one in model.u[i, :]]
            group = model.group[i]
            rows = self._source.row_formulas(coded.betas[index], u, group, self._functions)
            for r, a in np.ndindex(coded.rank, coded.size):
                block.F[i, r, a] = sum(rows[r][j] * float(root[j, a]) for j in range(a + 1))

        def entry(a: int, b: int) -> Any:
            return self._share * sum(
                model.w[i] * sum(block.F[i, r, a] * block.F[i, r, b] for r in range(coded.rank))
                for i in model.points
            )

        return _symmetric(coded.size, entry)
