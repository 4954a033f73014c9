"""The figures of "More runs" in docs/atlas.md: `python benchmarks/atlas_of_runs.py FILE.csv`.

It takes about twenty minutes on one core. It writes a row for each cell, and prints Markdown.
"""

import sys
import time
from typing import Any

import pandas
from threadpoolctl import threadpool_limits

import optball as ob
from measure import Report
from optball.theory import conjectures, whole_orbits

SIZES = range(2, 7)
GRID = [
    ("logit", 0, 1), ("logit", -1, 3), ("logit", 0, 6), ("probit", 0.5, 2), ("cloglog", 1, 2),
    ("poisson", 0, 1), ("poisson", 0, 3),
]  # fmt: skip
MODELS, SAMPLE = ["logit", "probit", "cloglog", "poisson"], 30  # random problems for each k
SECONDS = 60  # for a cell of the grid that stays open by default
SAME = 1e-6  # in efficiency
NEAR, MOST_RUNS = 0.999, 60


def problems(k: int) -> list[ob.Problem]:
    """The grid, and then the sample."""
    sample = conjectures.problems(MODELS, k, (-3, 3), (0.5, 10), SAMPLE, seed=k)
    return [*(ob.Problem.canonical(model, k, *beta) for model, *beta in GRID), *sample]


def cell(problem: ob.Problem, runs: int, *, on_grid: bool) -> dict[str, Any]:
    result = ob.exact_design(problem, runs, progress=False)
    began = time.perf_counter()
    verdict = by_default = result.exact_certificate
    seconds, proved = time.perf_counter() - began, False
    if on_grid and not verdict.optimal:
        verdict = ob.certify_exact(problem, result, seconds=SECONDS)
    if on_grid and verdict.optimal:
        proof = ob.certify_exact(problem, result, rigorous=True, seconds=SECONDS)
        proved = proof.proved and proof.optimal
    return {
        "problem": f"{problem.model.name} ({problem.beta0:g}, {problem.beta1:g})",
        "k": problem.k,
        "runs": runs,
        "on_grid": on_grid,
        "shape": "+".join(map(str, result.search.runs_per_level)),
        "efficiency": result.efficiency,
        "whole": whole_orbits.on_whole_orbits(problem, runs) > result.efficiency - SAME,
        "must_leave": whole_orbits.on_optimal_orbits(problem, runs) < result.efficiency - SAME,
        "closes_by_default": by_default.optimal,
        "seconds_by_default": seconds,
        "closes": verdict.optimal,
        "proved": proved,
        "bound": verdict.bound,
        "gap": problem.parameters * (1 - verdict.efficiency_bound),
    }


def near_from(problem: ob.Problem) -> int:
    """The least N from which the best design found reaches `NEAR`, up to `MOST_RUNS`."""
    for runs in range(MOST_RUNS, problem.k, -1):
        if whole_orbits.on_whole_orbits(problem, runs) >= NEAR:
            continue
        if ob.exact_design(problem, runs, progress=False).efficiency < NEAR:
            return runs + 1
    return problem.k + 1


def entry(row: Any) -> str:
    text = f"{row.shape} {row.efficiency:.4f}"
    text = f"**{text}**" if row.whole else text
    return text + ("" if row.proved else " (f)" if row.closes else " (?)")


def grid_tables(report: Report, grid: Any) -> None:
    for k, cells in grid.groupby("k"):
        groups = cells.groupby("problem", sort=False)
        rows = [[name, *map(entry, part.itertuples())] for name, part in groups]
        report.table(f"k = {k}", ["N", *cells.runs.unique()], rows)
    more = grid[grid.runs > grid.k + 1]
    print(f"Of {len(more)} cells with more than k + 1 runs:")
    print(more[["closes_by_default", "closes", "proved"]].sum(), more.seconds_by_default.describe())
    print(more.loc[~more.closes, ["problem", "k", "runs", "gap"]])


def summary_table(report: Report, cells: Any) -> None:
    rows = []
    for k, part in cells.groupby("k"):
        jittered = part[part["shape"].str.count(r"\+") > 1]
        near = pandas.Series([near_from(problem) for problem in problems(k)])
        shares = [part[name].mean() for name in ("closes_by_default", "whole", "must_leave")]
        rows.append(
            [
                k,
                len(part),
                *(f"{share:.0%}" for share in shares),
                ", ".join(map(str, sorted(jittered.runs.unique()))),
                f"{part.efficiency.min():.4f}",
                f"{near.median():.0f}, {near.max()}",
            ]
        )
    header = ["k", "cells", "closed by default", "whole orbits are best", "runs must leave"]
    header += ["N with three levels or more", "least efficiency", "0.999 from N: median, greatest"]
    report.table("The grid and the sample", header, rows)


def main(path: str) -> None:
    cells = pandas.DataFrame(
        cell(problem, runs, on_grid=place < len(GRID))
        for k in SIZES
        for place, problem in enumerate(problems(k))
        for runs in range(k + 1, 2 * k + 3)
    )
    cells.to_csv(path, index=False)
    grid_tables(Report(), cells[cells.on_grid])
    summary_table(Report(), cells)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1])
