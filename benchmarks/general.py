"""The sections of run.py about the general engine."""

import json
from functools import partial
from pathlib import Path

import numpy as np

import baselines
import general_baselines as rivals
import optball as ob
from general_baselines import Case
from measure import Report, ms, peak_megabytes, per_call, timed

DATA = Path(__file__).resolve().parent.parent / "tests/data"
LOW, HIGH = [-1, 1, -1, 0], [1, 3, 1, 2]  # of the uniform prior


def records() -> list[Case]:
    lines = (DATA / "general_records.jsonl").read_text().splitlines()
    return [Case(json.loads(line)) for line in lines]


def second_order(k: int) -> ob.Problem:
    beta = np.random.default_rng(k).normal(size=(k + 1) * (k + 2) // 2)
    return ob.Problem("logit", beta, terms="quadratic")


def best_runs(problem: ob.Problem, runs: int) -> ob.Result:
    return ob.exact_design(problem, runs, progress=False)


def judged(problem: ob.Problem, runs: int) -> ob.Result:
    """With the approximate optimum too, which is only sought when the efficiency is read."""
    result = best_runs(problem, runs)
    assert result.efficiency > 0
    return result


def weighted(report: Report) -> None:
    case = next(one for one in records() if one.k == 5)
    problem, points = case.problem(), baselines.sphere(5000, 6)[:, :5]
    (ours, theirs), (best, design) = timed(
        per_call(lambda: ob.optimal_design(case.problem()), 5),
        partial(baselines.generic_cvxpy, problem, points),
        repeats=3,
    )
    ours /= 5
    efficiency = ob.efficiency(problem, design)
    rows = [
        ["optball", ms(ours), 1, f"at least {best.certificate.efficiency_bound:.6f}, by a search"],
        ["generic CVXPY, 5,000 points", ms(theirs), f"{theirs / ours:.0f}", f"{efficiency:.6f}"],
    ]
    header = ["method", "time", "ratio", "efficiency"]
    report.table("An approximate design: second-order logit, k = 5", header, rows)
    report.target("At least 60 times faster", f"{theirs / ours:.0f}", theirs >= 60 * ours)
    report.target("A better design", f"{efficiency:.6f}", efficiency < 1)


def general_exact(report: Report) -> None:
    rows, times, leads = [], [], []
    for case in records():
        runs, record = case.record["runs"], case.record
        (ours, scipy), (best, points) = timed(
            lambda c=case, n=runs: best_runs(c.problem(), n),
            partial(rivals.multistart, case, runs, 150),
            repeats=1,
        )
        (more,), _ = timed(lambda result=best: result.efficiency, repeats=1)
        designs = points, rivals.pyoptex(case, runs, ours + more)[1]
        lead = [case.log_det(best.design.points) - case.log_det(one) for one in designs]
        times.append([ours, more, scipy])
        leads.append(lead)
        region = "cut ball" if case.cuts else record["region"]
        name = f"{record['model']}, {record['terms']}, {region}"
        size = [case.k, len(case.betas), runs]
        figures = f"{scipy / ours:.1f}", f"{lead[0]:.0e}", f"{lead[1]:.0e}"
        rows.append([name, *size, ms(ours), ms(more), *figures])
    (ours, more, scipy), least = np.sum(times, axis=0), np.min(leads, axis=0)
    ratio = scipy / ours
    rows.append(["all", "", "", "", ms(ours), ms(more), f"{ratio:.1f}", "", ""])
    header = ["problem", "k", "values of β", "runs", "optball", "reading its efficiency"]
    header += ["150 SciPy starts, ratio", "lead over them", "lead over pyoptex"]
    report.table("General exact designs; a lead is in log det", header, rows)
    report.target("In all, at most a third of SciPy's time", f"{ratio:.1f}", ratio >= 3)
    report.target("Never worse than SciPy", f"least lead {least[0]:.0e}", least[0] > -1e-6)
    report.target("Always better than pyoptex", f"least lead {least[1]:.0e}", least[1] > 0)


def general_growth(report: Report) -> None:
    rows = []
    for k, runs in ((3, None), (3, 14), (3, 140), (10, None), (10, 70), (10, 700)):

        def task(k: int = k, runs: int | None = runs) -> ob.Result:
            return judged(second_order(k), runs) if runs else ob.optimal_design(second_order(k))

        (seconds,), (result,) = timed(task, repeats=1)
        memory = f"{peak_megabytes(task):.0f} MB"
        size = [k, result.problem.parameters, runs or "approximate"]
        rows.append([*size, f"{seconds:.1f} s", memory, f"{result.efficiency:.4f}", result.status])
    header = ["k", "parameters", "runs", "time", "peak memory", "efficiency", "status"]
    report.table("Second-order logit as k and the runs grow", header, rows)


def bayesian(report: Report) -> None:
    def problem(nodes: int) -> ob.Problem:
        return ob.Problem("logit", ob.Prior.uniform(LOW, HIGH, nodes=nodes))

    def drawn(count: int) -> ob.Result:
        betas = np.random.default_rng(0).uniform(LOW, HIGH, (count, 4))
        return best_runs(ob.Problem("logit", ob.Prior(betas)), 8)

    record = {"model": "logit", "k": 3, "terms": "linear", "region": "ball"}
    prior = problem(256).prior
    case = Case(record | {"betas": prior.betas, "weights": prior.weights})
    tasks = {
        "optball": lambda: best_runs(problem(256), 8).design.points,
        "20 SciPy starts": partial(rivals.multistart, case, 8, 20),
        "optball, reading its efficiency too": lambda: judged(problem(256), 8).design.points,
    }
    times, designs = timed(*tasks.values(), repeats=9)
    values = list(map(case.log_det, designs))
    rows = [
        [name, ms(seconds), f"{seconds / times[0]:.1f}", f"{value:.7f}"]
        for name, seconds, value in zip(tasks, times, values, strict=True)
    ]
    header = ["method", "time", "ratio", "mean log det"]
    report.table("8 runs under a uniform prior, on a rule of 256 values", header, rows)
    ratio = times[1] / times[0]
    report.target("At most a third of SciPy's time", f"{ratio:.1f}", ratio >= 3)
    report.target("No worse", f"{values[0] - values[1]:.0e}", values[0] > values[1] - 1e-9)

    counts = (100, 1000, 10_000)
    times, _ = timed(*(partial(drawn, count) for count in counts), repeats=3)
    memory = [peak_megabytes(partial(drawn, count)) for count in counts]
    rows = [[f"{n:,}", ms(t), f"{m:.0f} MB"] for n, t, m in zip(counts, times, memory, strict=True)]
    report.table("The same, on values drawn from it", ["values", "time", "peak memory"], rows)
    ratio = max(np.divide([times[1:], memory[1:]], [times[:-1], memory[:-1]]).ravel())
    report.target("Ten times the values cost at most ten times", f"{ratio:.1f}", ratio <= 10)


def orbit_priors(report: Report) -> None:
    def task(k: int) -> ob.Result:
        low, high = (np.pad(ends, (0, k - 1)) for ends in ([-1, 2], [1, 6]))
        return ob.optimal_design(ob.Problem("logit", ob.Prior.uniform(low, high, nodes=25)))

    sizes = (3, 30, 300, 3000)
    times, results = timed(*(partial(task, k) for k in sizes), repeats=3)
    rows = [
        [f"{k:,}", ms(seconds), len(result.orbits), result.status]
        for k, seconds, result in zip(sizes, times, results, strict=True)
    ]
    title = "An uncertain intercept and length of the slope, on a rule of 25 values"
    report.table(title, ["k", "time", "orbits", "status"], rows)
    report.target("Within 3 times k = 3", f"{max(times) / times[0]:.1f}", max(times) < 3 * times[0])


SECTIONS = (weighted, general_exact, general_growth, bayesian, orbit_priors)
