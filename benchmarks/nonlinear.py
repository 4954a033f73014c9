"""The sections of run.py about nonlinear models."""

from functools import partial

import cvxpy
import numpy as np

import baselines
import optball as ob
from measure import Report, ms, peak_megabytes, per_call, timed
from optball._support.inputs import Array

CALLS = 5
# For each usual model: a guess, and the greatest value of its factor.
CURVES = {
    "emax": ([0, 0.467, 25], 150),
    "sigmoid-emax": ([60, 293, 107, 2], 500),
    "four-parameter-logistic": ([0, 0.4, 50, 11], 150),
    "michaelis-menten": ([213, 0.064], 1.1),
    "exponential-decay": ([1, 2], 5),
    "one-compartment": ([0.059, 4.3, 21.8], 48),
    "natural-mortality": ([0.1, 10, 1.5], 100),
}


def problem(name: str) -> ob.Problem:
    beta, high = CURVES[name]
    return ob.Problem(name, beta, region=ob.Box([0], [high]))


def working_solver(gradients: Array, points: Array) -> str:
    """Clarabel gives up on some of these. CVXPY then advises another solver, and SCS is at hand."""
    try:
        baselines.cvxpy_on_rows(gradients, points)
    except cvxpy.SolverError:
        return "SCS"
    return "CLARABEL"


def curves(report: Report) -> None:
    rows, times, sound = [], [], True
    for name, (beta, high) in CURVES.items():
        points = np.linspace(0, high, 2000)[:, None]
        # The rival gets its gradients free, and with orthonormal columns, or it would fail.
        gradients = ob.Nonlinear(name).rows(points, np.array(beta))[:, 0]
        gradients = np.linalg.qr(gradients).Q * np.sqrt(len(points))
        solver = working_solver(gradients, points)
        (ours, theirs), (best, design) = timed(
            per_call(lambda name=name: ob.optimal_design(problem(name)), CALLS),
            partial(baselines.cvxpy_on_rows, gradients, points, solver),
            repeats=21,
        )
        ours, efficiency = ours / CALLS, ob.efficiency(best.problem, design)
        times.append([ours, theirs])
        sound &= best.status == "optimal" and efficiency <= 1 + 1e-9
        loss = f"{1 - efficiency:.0e}" + (", by SCS" if solver == "SCS" else "")
        rows.append([name, ms(ours), ms(theirs), f"{theirs / ours:.1f}", loss])
    ours, theirs = np.sum(times, axis=0)
    rows.append(["all", ms(ours), ms(theirs), f"{theirs / ours:.1f}", ""])
    header = ["model", "optball", "generic CVXPY", "ratio", "CVXPY's 1 − efficiency"]
    report.table("A certified optimum in one factor, against weights on 2,000 points", header, rows)
    least = min(theirs / ours for ours, theirs in times)
    report.target("For each model, at most a fifth of the time", f"{least:.1f}", least >= 5)
    report.target("Certified, and no worse", str(sound), sound)


def curve_priors(report: Report) -> None:
    def task(count: int) -> ob.Result:
        betas = np.random.default_rng(0).uniform([0, 0.3, 5], [0, 0.6, 80], (count, 3))
        return ob.optimal_design(ob.Problem("emax", ob.Prior(betas), region=ob.Box([0], [150])))

    counts = (100, 1000, 10_000)
    times, results = timed(*(partial(task, count) for count in counts), repeats=3)
    rows = [
        [f"{count:,}", ms(seconds), f"{peak_megabytes(partial(task, count)):.0f} MB", result.status]
        for count, seconds, result in zip(counts, times, results, strict=True)
    ]
    report.table(
        "The Emax optimum under a prior", ["values", "time", "peak memory", "status"], rows
    )


SECTIONS = (curves, curve_priors)
