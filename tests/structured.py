"""Problems on levels and in blocks, and a judge of their designs in plain NumPy."""

import itertools
import json

import numpy as np
from scipy import special

import optball as ob
from helpers import ROOT

LINES = (ROOT / "tests/data/structured_records.jsonl").read_text().splitlines()
RECORDS = [json.loads(line) for line in LINES]
INTENSITIES = {
    "linear": np.ones_like,
    "poisson": np.exp,
    "logit": lambda z: special.expit(z) * special.expit(-z),
}


def levels(k, values=(-1, 0, 1)):
    return {f"x{j + 1}": values for j in range(k)}


def quadratic(k, size=None, ratio=1.0, hard=0):
    blocks = size and ob.Blocks(size, ratio, list(levels(hard)))
    return ob.Problem("linear", terms="quadratic", levels=levels(k), blocks=blocks)


def of_record(record):
    blocks = None
    if "size" in record:
        blocks = ob.Blocks(record["size"], record["ratio"], list(levels(record.get("hard", 0))))
    grid = levels(record["k"], record["levels"])
    return ob.Problem(
        record["model"], record["betas"][0], terms=record["terms"], levels=grid, blocks=blocks
    )


def model_matrix(points, terms):
    x = np.asarray(points, dtype=float).T
    products = [a * b for a, b in itertools.combinations(x, 2)]
    more = {"linear": [], "interactions": products, "quadratic": [*x**2, *products]}[terms]
    return np.column_stack([np.ones(x.shape[1]), *x, *more])


def information(rows, intensities, blocks=None, ratio=0.0):
    """XᵀV⁻¹X. With no ratio, that of the terms after the first, beside an effect for each block."""
    members = np.zeros((len(rows), 0)) if blocks is None else np.eye(max(blocks) + 1)[blocks]
    if ratio is None:
        both = np.sqrt(intensities)[:, None] * np.hstack([rows[:, 1:], members])
        size = rows.shape[1] - 1
        return np.linalg.inv(np.linalg.inv(both.T @ both)[:size, :size])
    return rows.T @ np.linalg.solve(np.diag(1 / intensities) + ratio * members @ members.T, rows)


def log_det(problem, design, terms):
    rows = model_matrix(design.points, terms)
    intensities = INTENSITIES[problem.model.name](rows @ problem.beta)
    ratio = problem.blocks.ratio if problem.blocks else 0.0
    return np.linalg.slogdet(information(rows, intensities, design.blocks, ratio) / len(rows))[1]
