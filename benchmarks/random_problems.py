"""Random awkward problems: does the default search hold against an independent multi-start?

    python benchmarks/random_problems.py FIRST LAST

The problems have log factors over up to five decades, cuts, categories and priors, under each
smooth criterion. The rival is SLSQP from random starts, on formulas that share no code with
optball.
"""

import sys
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

import optball as ob

Array = np.ndarray

STARTS = 12
CRITERIA = ("D", "A", "I", "Ds", "Phi2", "D", "c")
INTENSITIES = {
    "linear": np.ones_like,
    "poisson": np.exp,
    "logit": lambda z: 1 / (2 + 2 * np.cosh(z)),
    "probit": lambda z: np.exp(-z * z - special.log_ndtr(z) - special.log_ndtr(-z)) / (2 * np.pi),
}


@dataclass
class RandomProblem:
    """Points are u in the cube, which is the region's bounding box on the model's scale."""

    seed: int

    def __post_init__(self) -> None:
        rng = np.random.default_rng(self.seed)
        self.k, self.model = rng.choice([1, 2, 2, 2, 3]), str(rng.choice(list(INTENSITIES)))
        self.logged = rng.random(self.k) < 0.5
        self.low = np.where(
            self.logged, 10 ** rng.uniform(-3, 0, self.k), rng.uniform(0, 150, self.k)
        )
        wide = self.low * 10 ** rng.uniform(1, 5, self.k)
        self.high = np.where(self.logged, wide, self.low + rng.uniform(1, 50, self.k))
        self.round, self.groups = rng.random() < 0.5, 1 + (rng.random() < 0.25)
        self.second_order = rng.random() < (0.4 if self.k < 3 else 0.1)
        self.criterion = CRITERIA[self.seed % len(CRITERIA)]

        self.cut = None
        if rng.random() < 0.35:
            row = rng.normal(size=self.k) / (self.high - self.low)
            self.cut = row, row @ (self.low + self.high) / 2 + rng.uniform(0.05, 0.4)
        size = self.terms(np.zeros((1, self.k)), np.zeros(1)).size
        count = rng.choice([1, 1, 1, 5])
        self.betas = rng.normal(size=size) * 2 / np.sqrt(size) + rng.normal(0, 0.3, (count, size))
        self.runs = size + int(rng.integers(0, 5))
        self.contrast = rng.normal(size=size)

    def scaled(self, x: Array) -> Array:
        return np.where(self.logged, np.log(np.where(self.logged, x, 1)), x)

    def in_units(self, u: Array) -> Array:
        low, high = self.scaled(self.low), self.scaled(self.high)
        scaled = (low + high) / 2 + u * (high - low) / 2
        return np.where(self.logged, np.exp(np.where(self.logged, scaled, 0)), scaled)

    def terms(self, u: Array, group: Array) -> Array:
        columns = [np.ones(u.shape[:-1]), *np.moveaxis(u, -1, 0)]
        columns += [np.broadcast_to(group, u.shape[:-1])] * (self.groups > 1)
        if self.second_order:
            columns += [u[..., i] ** 2 for i in range(self.k)]
            columns += [u[..., i] * u[..., j] for i in range(self.k) for j in range(i + 1, self.k)]
        return np.stack(columns, axis=-1)

    def room(self, u: Array) -> Array:
        """Not negative inside the region."""
        x, parts = self.in_units(u), [np.ones(u.shape[:-1])]
        if self.round:
            y = (2 * x - self.low - self.high) / (self.high - self.low)
            parts.append(1 - (y**2).sum(axis=-1))
        if self.cut is not None:
            parts.append(self.cut[1] - x @ self.cut[0])
        return np.stack(parts, axis=-1)

    def for_optball(self) -> tuple[ob.Problem, Any]:
        region = (ob.Ellipsoid.from_bounds if self.round else ob.Box)(self.low, self.high)
        given = {
            "region": region if self.cut is None else region.cut(*self.cut),
            "log": [f"x{j + 1}" for j in np.flatnonzero(self.logged)],
            "terms": "quadratic" if self.second_order else "linear",
            "categories": {"g": ["a", "b"]} if self.groups > 1 else None,
        }
        rng = np.random.default_rng(0)
        u, group = rng.uniform(-1, 1, (200, self.k)), rng.integers(self.groups, size=200)
        points = np.column_stack([self.in_units(u), *[group] * (self.groups > 1)])
        rows = ob.Problem("linear", 0 * self.betas[0], **given).regressors(points)
        to_user = np.linalg.lstsq(rows, self.terms(u, group))[0]
        betas = self.betas @ to_user.T
        problem = ob.Problem(self.model, ob.Prior(betas) if len(betas) > 1 else betas[0], **given)
        if self.criterion != "c":
            return problem, self.criterion
        return problem, ob.Contrast(np.linalg.solve(to_user.T, self.contrast))

    def objective(self, u: Array, group: Array, moments: Array) -> Array:
        terms = self.terms(u, group)[..., None, :, :]
        intensities = INTENSITIES[self.model](terms @ self.betas[..., None])
        values, axes = np.linalg.eigh((intensities * terms).mT @ terms)
        values = np.maximum(values, 1e-12)
        if self.criterion == "D":
            return np.log(values).mean(axis=(-2, -1))
        if self.criterion == "Ds":
            intercept = intensities.sum(axis=(-2, -1))
            return (np.log(values).sum(axis=-1) - np.log(intercept)).mean(axis=-1) / (
                values.shape[-1] - 1
            )
        if self.criterion == "Phi2":
            return -np.log((values**-2).sum(axis=-1)).mean(axis=-1) / 2
        weights = {"A": np.eye(values.shape[-1]), "I": moments, "c": np.outer(*[self.contrast] * 2)}
        variances = np.linalg.diagonal(axes.mT @ weights[self.criterion] @ axes) / values
        return -np.log(variances.sum(axis=-1)).mean(axis=-1)

    def rival(self) -> Array:
        """The best runs of the multi-start, in the user's units."""
        rng = np.random.default_rng([self.seed, 1])
        sample = rng.uniform(-1, 1, (200_000, self.k))
        sample = sample[self.room(sample).min(axis=1) >= 0]
        terms = self.terms(sample, rng.integers(self.groups, size=len(sample)))
        moments, ends = terms.T @ terms / len(terms), []
        for _ in range(STARTS):
            group = rng.permutation(self.runs) % self.groups
            if rng.random() < 0.5:
                group = rng.integers(self.groups, size=self.runs)
            u = self.local_optimum(rng.choice(sample, self.runs), group, moments)
            if self.room(u).min() > -1e-10:
                ends.append((self.objective(u, group, moments), u, group))
        _, u, group = max(ends, key=lambda end: end[0])
        return np.column_stack([self.in_units(u), *[group] * (self.groups > 1)])

    def local_optimum(self, start: Array, group: Array, moments: Array) -> Array:
        steps = 1e-7 * np.vstack([np.zeros(start.size), np.eye(start.size)])

        def nearby(flat: Array) -> Array:
            return (flat + steps).reshape(-1, *start.shape)

        def loss(flat: Array) -> tuple[float, Array]:
            values = -self.objective(nearby(flat), group, moments)
            return values[0], (values[1:] - values[0]) / 1e-7

        def room_jacobian(flat: Array) -> Array:
            rooms = self.room(nearby(flat)).reshape(len(steps), -1)
            return (rooms[1:] - rooms[0]).T / 1e-7

        constraint = {
            "type": "ineq",
            "fun": lambda flat: self.room(flat.reshape(start.shape)).ravel(),
            "jac": room_jacobian,
        }
        bounds, options = [(-1, 1)] * start.size, {"ftol": 1e-11, "maxiter": 150}
        end = optimize.minimize(
            loss,
            start.ravel(),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraint,
            options=options,
        )
        return np.clip(end.x, -1, 1).reshape(start.shape)


def trial(seed: int) -> str:
    """By how much the rival wins, as optball's checker measures both designs."""
    case = RandomProblem(seed)
    problem, criterion = case.for_optball()
    began = time.perf_counter()
    ours = ob.exact_design(problem, case.runs, criterion=criterion).efficiency
    seconds = time.perf_counter() - began
    runs = case.rival()
    runs[:, : case.k] = problem.region.drawn_in(runs[:, : case.k])
    lead = ob.efficiency(problem, runs, criterion=criterion) / ours - 1
    return f"{case.criterion:4} efficiency {ours:.4f}, rival's lead {lead:+.1e}, {seconds:.1f} s"


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            print(seed, trial(seed), flush=True)
        except ob.OptballError as error:
            print(seed, repr(error), flush=True)
