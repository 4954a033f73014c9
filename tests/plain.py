"""The general problem written out plainly, sharing no code with optball."""

import itertools
import json

import numpy as np
import pytest
from scipy import optimize, stats

import optball as ob
from helpers import DATA

RECORDS = [json.loads(line) for line in (DATA / "general_records.jsonl").read_text().splitlines()]
INTENSITIES = {
    "linear": np.ones_like,
    "poisson": np.exp,
    "logit": lambda z: 1 / (2 + 2 * np.cosh(z)),
    "probit": lambda z: np.exp(2 * stats.norm.logpdf(z) - stats.norm.logcdf([z, -z]).sum(axis=0)),
    "cloglog": lambda z: np.exp(2 * z - np.exp(z)) / -np.expm1(-np.exp(z)),
}


def each(rows):
    def name(row):
        return f"{row['model']}-{row['k']}-{row['terms']}-{row['region']}-{len(row['betas'])}"

    return pytest.mark.parametrize("row", rows, ids=name)


def problem_of(row):
    ones = np.ones(row["k"])
    region = ob.Box(-ones, ones) if row["region"] == "box" else ob.Ellipsoid.ball(0 * ones)
    region = region.cut(*row["cuts"]) if "cuts" in row else region
    beta = ob.Prior(row["betas"]) if len(row["betas"]) > 1 else row["betas"][0]
    return ob.Problem(row["model"], beta, terms=row["terms"], region=region)


def terms(row, points):
    x = np.transpose(points)
    squares = list(x**2) if row["terms"] == "quadratic" else []
    products = [a * b for a, b in itertools.combinations(x, 2)] if row["terms"] != "linear" else []
    return np.column_stack([np.ones(len(points)), *x, *squares, *products])


def scaled_terms(row, points):
    """√λ·f, indexed by [β, point, term]."""
    f = terms(row, points)
    return np.sqrt(INTENSITIES[row["model"]](np.array(row["betas"]) @ f.T))[..., None] * f


def information(row, design):
    rows = scaled_terms(row, design.points)
    return rows.mT @ (design.weights[:, None] * rows)


def log_det(row, design):
    return np.linalg.slogdet(information(row, design))[1].mean()


def sensitivity(row, design):
    inverses = np.linalg.inv(information(row, design))

    def at(points):
        rows = scaled_terms(row, points)
        return np.vecdot(rows @ inverses, rows).mean(axis=0)

    return at


def room(row, points):
    """How far inside each bound the points are."""
    shell = 1 - (points**2 if row["region"] == "box" else (points**2).sum(-1, keepdims=True))
    rows, bounds = map(np.array, row.get("cuts", [np.zeros((0, row["k"])), []]))
    return np.concatenate([shell, bounds - points @ rows.T], axis=-1)


def sample(row, rng, count):
    """Points of the region, many of them on its boundary."""
    x = rng.uniform(-1.3, 1.3, (count, row["k"]))
    if row["region"] == "ball":
        x *= rng.uniform(0, 2, (count, 1)) / np.linalg.norm(x, axis=1, keepdims=True)
        x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1)
    x = np.clip(x, -1, 1)
    return x[room(row, x).min(axis=1) > -1e-15]


def highest_sensitivity(row, design, rng, starts=30):
    """By SLSQP, from the highest points of a sample and from others of it."""
    at, points = sensitivity(row, design), sample(row, rng, 10_000)
    values = at(points)
    ends = [
        optimize.minimize(
            lambda x: -at(x[None])[0],
            start,
            method="SLSQP",
            bounds=[(-1, 1)] * row["k"],
            constraints={"type": "ineq", "fun": lambda x: room(row, x)},
            options={"ftol": 1e-11},
        )
        for start in [*points[np.argsort(-values)[: starts // 3]], *points[: 2 * starts // 3]]
    ]
    tops = np.array([end.x for end in ends])
    if row["region"] == "ball":  # SLSQP may end a hair outside
        tops /= np.maximum(np.linalg.norm(tops, axis=1, keepdims=True), 1)
    return max(values.max(), at(tops[room(row, tops).min(axis=1) > -1e-9]).max(initial=0))
