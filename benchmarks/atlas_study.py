"""Every figure of docs/atlas.md: `python benchmarks/atlas_study.py FOLDER [WORKERS]`.

It takes about half an hour on one core, resumes if it is stopped, and prints Markdown.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy import optimize

import optball as ob
from measure import Report
from optball.atlas.cells import Cell

MODELS, SIZES = ("logit", "probit", "cloglog"), range(2, 11)
SLOPES, STEEP, INFINITE = (1, 2, 3, 5, 8, 12, 20, 50), 100, (1e5, 1e6)
SAMPLE = 2000


def cells() -> list[Cell]:
    """With no local searches, a cell closes only if a structured design is the best."""
    edge = np.linspace(0.9, 1, 101).round(12)
    parts = [
        (MODELS[:2], np.linspace(0, 1, 51).round(12), SLOPES),
        (MODELS[2:], np.linspace(-1, 1, 101).round(12), SLOPES),
        (MODELS, np.concatenate([-edge, [0], edge]), STEEP),
    ]
    return [
        cell
        for models, offset, beta1 in parts
        for cell in ob.atlas.grid(models, SIZES, offset=offset, beta1=beta1, starts=0)
    ]


def lowest(model: str, k: int, beta1: float, steep: Any) -> tuple[float, float]:
    """The least efficiency over β0, and that β0, refined from the steep cells' deepest dips."""

    def efficiency(beta0: float) -> float:
        return ob.exact_design(ob.Problem.canonical(model, k, beta0, beta1), starts=0).efficiency

    values, ends = steep.efficiency.to_numpy(), []
    dips = (values <= np.roll(values, 1)) & (values <= np.roll(values, -1))
    for beta0 in steep[dips].nsmallest(4, "efficiency").beta0:
        # What matters under a steep slope is the predictor at the nearer pole, so that is kept.
        guess = beta0 + np.sign(beta0) * (beta1 - STEEP)
        end = optimize.minimize_scalar(
            lambda shift, guess=guess: efficiency(guess + shift),
            bounds=(-0.15, 0.15),
            options={"xatol": 1e-6},
        )
        ends += [(end.fun, guess + end.x), (efficiency(guess), guess)]
    return min(ends)


def lowest_table(report: Report, table: Any) -> None:
    rows, proved, drift = [], [], []
    for k in SIZES:
        rows.append([k])
        for model in MODELS:
            steep = table.query("model == @model and k == @k and beta1 == @STEEP")
            found = {b: lowest(model, k, b, steep.sort_values("beta0")) for b in (STEEP, *INFINITE)}
            (least, beta0), (limit, _) = found[STEEP], found[INFINITE[1]]
            rows[-1] += [f"{least:.6f} ({beta0:.2f})", f"{limit:.6f}"]
            drift.append(abs(found[INFINITE[0]][0] - limit))
            problem = ob.Problem.canonical(model, k, beta0, STEEP)
            verdict = ob.certify_exact(problem, ob.exact_design(problem, starts=0), rigorous=True)
            proved.append(verdict.proved and verdict.optimal)
        rows[-1].append(f"{ob.theory.efficiency_floor(k):.6f}")
    header = ["k", *(part for model in MODELS for part in (f"{model} (β₀)", "limit")), "floor"]
    report.table("How low the efficiency falls", header, rows)
    print(f"{sum(proved)} of {len(proved)} proved; the limits drift by {max(drift):.0e}.")


def gain_table(report: Report, table: Any) -> None:
    top = table.groupby(["k", "model"]).gain.max()
    share = table[table.beta1 < STEEP].groupby(["k", "model"]).wins.mean()
    rows = [[k, *(f"{top[k, m]:.4f} ({share[k, m]:.0%})" for m in MODELS)] for k in SIZES]
    report.table("Where jittering wins", ["k", *MODELS], rows)
    winners = table[table.wins]
    print(winners.groupby("family").size(), winners.query("family != 'three-level'").describe())
    print(winners.query("family != 'three-level'").groupby(["model", "k"]).size())
    print("runs on the middle level:", winners.runs_per_level.str[1].value_counts())


def main(folder: str, workers: str | None = None) -> None:
    path, wanted = Path(folder) / "atlas.jsonl", cells()
    settings: dict[str, Any] = {"workers": workers and int(workers), "progress": True}
    table = pandas.DataFrame(ob.atlas.build(path, wanted, **settings).records)
    table["gain"] = table.efficiency - table.two_orbit_efficiency
    table["wins"] = table.gain > 1e-7
    print(f"{len(table):,} cells, {(table.efficiency_bound >= 1 - 1e-6).sum():,} closed.")

    groups = table.groupby(["model", "k"])
    extreme = {*groups.efficiency.idxmin(), *groups.gain.idxmax()}
    extreme |= set(table.index[table.wins & (table.family != "three-level")])
    others = np.random.default_rng(0).choice(table.index.difference(extreme), SAMPLE, replace=False)
    for name, chosen in (("extreme", sorted(extreme)), ("sampled", others)):
        done = ob.atlas.build(path, [wanted[i] for i in chosen], rigorous=True, **settings)
        proved = sum(group["proved"] for group in done.groups())
        print(f"{proved:,} of {len(chosen):,} {name} cells are proved best.", flush=True)

    report = Report()
    gain_table(report, table)
    lowest_table(report, table)


if __name__ == "__main__":
    main(*sys.argv[1:])
