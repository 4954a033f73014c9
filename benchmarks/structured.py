"""Levels, long lists and blocks."""

import contextlib
import io
import itertools
import json
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyoptex._seed import set_seed
from pyoptex.doe import fixed_structure
from pyoptex.doe.fixed_structure.metric import Metric

import optball as ob
from measure import Report, ms, peak_megabytes, timed
from optball._support.inputs import Array

Record = dict[str, Any]

RECORDS = Path(__file__).resolve().parent.parent / "tests/data/structured_records.jsonl"
SEEDS = (0, 1, 2)
# A full quadratic on three levels: the factors, the runs, the best known log det, and any blocks.
# Layouts from Goos and Vandebroek (2003), Trinca and Gilmour (2000), and Goos and Jones (2011).
KNOWN: list[tuple[int, int, float, Record]] = [
    (5, 30, -15.1236437, {}),
    (7, 45, -24.8540037, {}),
    (3, 28, -7.9562297, {"size": 4, "ratio": None}),
    (3, 28, -9.4845866, {"size": 4, "ratio": 1.0}),
    (3, 27, -12.2226466, {"size": 3, "ratio": 1.0, "hard": 1}),
    (4, 50, -22.0493518, {"size": 5, "ratio": 1.0, "hard": 2}),
    (5, 42, -23.3702448, {"size": 2, "ratio": 1.0, "hard": 1}),
]


def model_matrix(points: Array, terms: str) -> Array:
    x = points.T
    squares = x**2 if terms == "quadratic" else []
    products = [a * b for a, b in itertools.combinations(x, 2)]
    return np.column_stack([np.ones(len(points)), *x, *squares, *products])


def long_lists(report: Report) -> None:
    def optimum(points: Array) -> ob.Result:
        region = ob.Candidates(points)
        return ob.optimal_design(ob.Problem("linear", terms="quadratic", region=region))

    def scan(points: Array, inverse: Array) -> float:
        rows = model_matrix(points, "quadratic")
        return float(np.vecdot(rows @ inverse, rows).max())

    rows = []
    for count in (100_000, 1_000_000):
        points = 2 * (np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 5, 7])) % 1) - 1
        result = optimum(points)
        own = model_matrix(result.design.points, "quadratic")
        inverse = np.linalg.inv(own.T * result.design.weights @ own)
        (ours, once), (_, peak) = timed(partial(optimum, points), partial(scan, points, inverse))
        memory = f"{peak_megabytes(partial(optimum, points)):.0f} MB"
        rows.append([f"{count:,}", ms(ours), memory, ms(once), f"{ours / once:.1f}", f"{peak:.6f}"])
    header = ["candidates", "optball", "peak memory", "one NumPy scan", "scans", "max sensitivity"]
    report.table("The certified optimum on a long list, with 15 parameters", header, rows)
    report.target("A million candidates in under 15 scans", f"{ours / once:.1f}", ours < 15 * once)


def _records() -> list[Record]:
    shared = {"model": "linear", "terms": "quadratic", "levels": [-1, 0, 1]}
    known = [shared | {"k": k, "runs": n, "log_det": best} | more for k, n, best, more in KNOWN]
    return [*map(json.loads, RECORDS.read_text().splitlines()), *known]


def _problem(record: Record) -> ob.Problem:
    names, blocks = [f"x{j + 1}" for j in range(record["k"])], None
    if "size" in record:
        blocks = ob.Blocks(record["size"], record["ratio"], names[: record.get("hard", 0)])
    beta, levels = record.get("betas", [None])[0], dict.fromkeys(names, record["levels"])
    return ob.Problem(record["model"], beta, terms=record["terms"], levels=levels, blocks=blocks)


def _log_det(record: Record, rows: Array) -> float:
    """In plain NumPy, for runs that stand block after block."""
    size, ratio = record.get("size", 1), record.get("ratio", 0.0)
    intensities = np.ones(len(rows))
    if record["model"] != "linear":
        means = np.exp(rows @ record["betas"][0])
        intensities = means if record["model"] == "poisson" else means / (1 + means) ** 2
    rows = rows[:, 1:] if ratio is None else rows
    weighted = intensities[:, None] * rows
    sums, totals = (
        one.reshape(-1, size, *one.shape[1:]).sum(axis=1) for one in (weighted, intensities)
    )
    shares = 1 / totals if ratio is None else ratio / (1 + ratio * totals)
    sign, value = np.linalg.slogdet((rows.T @ weighted - sums.T * shares @ sums) / len(rows))
    return float(value) if sign > 0 else -np.inf


class _OwnMetric(Metric):
    """For what its `Dopt` cannot state: fixed blocks, and a GLM in blocks."""

    def __init__(self, record: Record) -> None:
        super().__init__()
        self._record = record

    def call(self, Y: Array, X: Array, params: Any) -> float:
        return float(np.exp(_log_det(self._record, X) / X.shape[1]))


def _pyoptex(record: Record, seconds: float) -> float:
    """Its best log det from as many starts as fill this time. Its first start is not counted."""
    set_seed(0)
    runs, hard, levels = record["runs"], record.get("hard", 0), np.array(record["levels"], float)
    effect = fixed_structure.RandomEffect(np.arange(runs) // record["size"], record["ratio"] or 1.0)
    factors = [
        fixed_structure.Factor(f"x{j}", effect if j < hard else None, levels=levels)
        for j in range(record["k"])
    ]
    is_its_own = record["model"] == "linear" and record["ratio"] is not None
    metric = fixed_structure.metric.Dopt() if is_its_own else _OwnMetric(record)
    rows_of = partial(model_matrix, terms=record["terms"])
    functions = fixed_structure.default_fn(factors, metric, rows_of)
    parameters = fixed_structure.create_parameters(
        factors, functions, runs, block_effects=() if hard else [effect]
    )
    start = partial(fixed_structure.create_fixed_structure_design, parameters, n_tries=1)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        ends, began = [start()[1]], time.perf_counter()
        while time.perf_counter() - began < seconds:
            ends.append(start()[1])
    return max(_log_det(record, rows_of(state.Y)) for state in ends)


def _describe(record: Record) -> str:
    text = f"{record['model']}, {record['terms']}, {len(record['levels'])}^{record['k']}"
    if "size" not in record:
        return f"{text}, {record['runs']} runs"
    kind = "fixed blocks" if record["ratio"] is None else "random blocks"
    kind = f"whole plots ({record['hard']} hard)" if "hard" in record else kind
    return f"{text}, {record['runs'] // record['size']} {kind} of {record['size']}"


def levels_and_blocks(report: Report) -> None:
    rows, leads = [], []
    for record in _records():
        tasks = (
            partial(ob.exact_design, _problem(record), record["runs"], seed=seed, progress=False)
            for seed in SEEDS
        )
        times, results = timed(*tasks, repeats=1)
        values = [
            _log_det(record, model_matrix(one.design.points, record["terms"])) for one in results
        ]
        against_best = ", ".join(f"{round(one - record['log_det'], 4) + 0:g}" for one in values)
        rows.append([_describe(record), f"{max(times):.1f} s", against_best, ""])
        if "size" in record:
            leads.append(min(values) - _pyoptex(record, max(times)))
            rows[-1][-1] = f"{round(leads[-1], 4) + 0:g}"
    header = ["problem", "longest time", "lead over the best known", "least lead over pyoptex"]
    report.table("Exact designs with seeds 0, 1 and 2; a lead is in log det", header, rows)
    report.target("In blocks, never behind pyoptex", f"{min(leads):.0e}", min(leads) > -1e-9)


SECTIONS = (long_lists, levels_and_blocks)
