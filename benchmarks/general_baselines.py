"""Rivals for any terms, prior and region. A problem is a record of tests/data, in coded units."""

import contextlib
import io
import itertools
import time
from functools import partial
from typing import Any

import numpy as np
from pyoptex._seed import set_seed
from pyoptex.doe import fixed_structure
from pyoptex.doe.fixed_structure.metric import Dopt, Metric
from scipy import optimize

import optball as ob
from optball._support.inputs import Array

LEVELS = 21  # of each factor, for pyoptex's coordinate exchange


class Case:
    """The record's problem as plain arrays, and as optball's."""

    def __init__(self, record: dict[str, Any]) -> None:
        self.record, self.k, self.betas = record, record["k"], np.array(record["betas"])
        self.weights = record.get("weights", np.full(len(self.betas), 1 / len(self.betas)))
        self.round = record["region"] == "ball"
        self.cuts = [np.array(part) for part in record.get("cuts", [])]
        self.model = ob.Problem(record["model"], [0, 1]).model
        # Each term is a product of two entries of (1, x).
        factors = range(1, self.k + 1)
        pairs = [(0, j) for j in range(self.k + 1)]
        if record["terms"] == "quadratic":
            pairs += [(j, j) for j in factors]
        if record["terms"] != "linear":
            pairs += itertools.combinations(factors, 2)
        self._left, self._right = np.transpose(pairs)
        self._to_left, self._to_right = (np.eye(self.k + 1)[side] for side in np.transpose(pairs))

    def problem(self) -> ob.Problem:
        ones = np.ones(self.k)
        region = ob.Ellipsoid.ball(0 * ones) if self.round else ob.Box(-ones, ones)
        region = region.cut(*self.cuts) if self.cuts else region
        beta = ob.Prior(self.betas) if len(self.betas) > 1 else self.betas[0]
        return ob.Problem(self.model, beta, terms=self.record["terms"], region=region)

    def terms(self, points: Array) -> Array:
        atoms = np.column_stack([np.ones(len(points)), points])
        return np.ascontiguousarray(atoms[:, self._left] * atoms[:, self._right])

    def information(self, f: Array) -> Array:
        return (np.exp(self.model.log(self.betas @ f.T))[:, None] * f.T) @ f / len(f)

    def log_det(self, points: Array) -> float:
        return float(np.linalg.slogdet(self.information(self.terms(points)))[1] @ self.weights)

    def with_gradient(self, points: Array) -> tuple[float, Array]:
        """The mean log det, and its analytic gradient in the points."""
        atoms = np.column_stack([np.ones(len(points)), points])
        left, right = atoms[:, self._left], atoms[:, self._right]
        f = left * right
        z = self.betas @ f.T
        weighted = np.exp(self.model.log(z))[:, None] * f.T
        information = weighted @ f
        signs, logs = np.linalg.slogdet(information)
        if (signs <= 0).any():
            return -1e10, np.zeros_like(points)
        solved = (np.linalg.inv(information) @ weighted).mT
        pulls = self.model.slope(z) * np.vecdot(solved, f)
        by_term = 2 * np.tensordot(self.weights, solved, 1) + (pulls.T * self.weights) @ self.betas
        by_atom = (by_term * right) @ self._to_left + (by_term * left) @ self._to_right
        return logs @ self.weights - f.shape[1] * np.log(len(f)), by_atom[:, 1:]

    def drawn_in(self, points: Array) -> Array:
        """Points of the cube, moved towards the centre until they are in the region."""
        excess = [np.ones(len(points)), self.round * np.linalg.norm(points, axis=1)]
        if self.cuts:
            excess += list(self.cuts[0] @ points.T / self.cuts[1][:, None])
        return points / np.max(excess, axis=0)[:, None]


def multistart(case: Case, runs: int, starts: int) -> Array:
    """SciPy's L-BFGS-B from random starts. It cannot take cuts, so there it is SLSQP."""
    search = _with_cuts if case.cuts else _in_ball if case.round else _in_box
    ends = [search(case, runs, np.random.default_rng(seed)) for seed in range(starts)]
    return max(map(case.drawn_in, ends), key=case.log_det)


def _loss(flat: Array, case: Case) -> tuple[float, Array]:
    value, gradient = case.with_gradient(flat.reshape(-1, case.k))
    return -value, -gradient.ravel()


def _in_box(case: Case, runs: int, rng: np.random.Generator) -> Array:
    start = rng.uniform(-1, 1, runs * case.k)
    end = optimize.minimize(_loss, start, (case,), "L-BFGS-B", True, bounds=[(-1, 1)] * start.size)
    return end.x.reshape(runs, -1)


def _in_ball(case: Case, runs: int, rng: np.random.Generator) -> Array:
    """The ball is the shadow of a sphere in one more dimension, which needs no constraint."""

    def loss(flat: Array) -> tuple[float, Array]:
        y = flat.reshape(runs, -1)
        length = np.linalg.norm(y, axis=1, keepdims=True)
        unit, gradient = y / length, np.zeros_like(y)
        value, gradient[:, :-1] = case.with_gradient(unit[:, :-1])
        gradient -= np.vecdot(gradient, unit)[:, None] * unit
        return -value, -(gradient / length).ravel()

    start = rng.standard_normal((runs, case.k + 1))
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    y = optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B").x.reshape(runs, -1)
    return (y / np.linalg.norm(y, axis=1, keepdims=True))[:, :-1]


def _with_cuts(case: Case, runs: int, rng: np.random.Generator) -> Array:
    rows, bounds = np.kron(np.eye(runs), case.cuts[0]), np.tile(case.cuts[1], runs)
    sums = np.kron(np.eye(runs), np.ones(case.k))
    walls = [
        {"type": "ineq", "fun": lambda x: bounds - rows @ x, "jac": lambda x: -rows},
        {"type": "ineq", "fun": lambda x: 1 - sums @ x**2, "jac": lambda x: -2 * sums * x},
    ]
    start = case.drawn_in(rng.uniform(-1, 1, (runs, case.k))).ravel()
    end = optimize.minimize(_loss, start, (case,), "SLSQP", True, constraints=walls)
    return end.x.reshape(runs, -1)


class _MeanLogDet(Metric):
    """pyoptex's own D takes one model matrix, and a prior has one for each β."""

    def __init__(self, case: Case) -> None:
        super().__init__()
        self._case = case

    def call(self, _: Array, f: Array, __: Any) -> float:
        return np.exp(np.linalg.slogdet(self._case.information(f))[1].mean() / f.shape[1])


def pyoptex(case: Case, runs: int, seconds: float) -> tuple[float, Array]:
    """Its coordinate exchange, from as many starts as fill this time; and the time that they took.

    Its compiling and its first start are not counted.
    Settings beyond the region are drawn in, so that it can reach the boundary.
    """
    single = len(case.betas) == 1

    def model_matrix(settings: Array) -> Array:
        f = case.terms(case.drawn_in(settings))
        return np.exp(case.model.log(f @ case.betas[0]) / 2)[:, None] * f if single else f

    set_seed(0)
    levels = np.linspace(-1, 1, LEVELS)
    factors = [fixed_structure.Factor(f"x{j}", levels=levels) for j in range(case.k)]
    functions = fixed_structure.default_fn(
        factors, Dopt() if single else _MeanLogDet(case), model_matrix
    )
    parameters = fixed_structure.create_parameters(factors, functions, runs)
    start = partial(fixed_structure.create_fixed_structure_design, parameters, n_tries=1)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        ends, began = [start()[1]], time.perf_counter()
        while (spent := time.perf_counter() - began) < seconds:
            ends.append(start()[1])
    return spent, case.drawn_in(max(ends, key=lambda state: state.metric).Y)
