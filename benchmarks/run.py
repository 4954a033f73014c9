"""Every speed figure, as ratios measured in one run: `python benchmarks/run.py [SECTION ...]`.

Prints Markdown. The exit status is 1 if a target is missed. Every call gets a new `Problem`, so
nothing is answered from a cache.
"""

import compileall
import json
import os
import platform
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import scipy
from scipy import optimize
from threadpoolctl import threadpool_limits

import baselines
import bounds
import general
import general_baselines
import nonlinear
import optball as ob
import structured
from measure import Report, ms, peak_megabytes, per_call, timed
from optball.theory import printed

ROOT = Path(__file__).resolve().parent.parent
CALLS = 200


def logit(k: int, beta0: float = 0.1, beta1: float = 1.0) -> ob.Problem:
    return ob.Problem.canonical("logit", k, beta0, beta1)


def optimum(k: int, method: str = "auto") -> ob.Result:
    return ob.optimal_design(logit(k), method=method)


def approximate(report: Report) -> None:
    rows, ratios = [], {}
    for k in (3, 10):
        problem, points = logit(k), baselines.sphere(2000, k)
        tasks = {
            "optball, analytic": per_call(partial(optimum, k), CALLS),
            "optball, CVXPY": partial(optimum, k, "cvxpy"),
            "optball, IPOPT": partial(optimum, k, "ipopt"),
            "generic CVXPY, 2,000 points": partial(baselines.generic_cvxpy, problem, points),
            "multiplicative, 2,000 points": partial(baselines.multiplicative, problem, points),
        }
        times, designs = timed(*tasks.values())
        times[0] /= CALLS
        ratios[k] = times[3] / times[0]
        for name, seconds, design in zip(tasks, times, designs, strict=True):
            efficiency = ob.efficiency(problem, design)
            rows.append(
                [k, name, ms(seconds), f"{seconds / times[0]:,.0f}", f"{1 - efficiency:.0e}"]
            )
    header = ["k", "method", "time", "ratio", "1 − efficiency"]
    report.table("Approximate designs: logit, β = (0.1, 1)", header, rows)
    for k, goal in ((3, 100), (10, 500)):
        claim = f"At k = {k}, at least {goal} times faster than generic CVXPY"
        report.target(claim, f"{ratios[k]:,.0f}", ratios[k] >= goal)


def dimension(report: Report) -> None:
    sizes = (3, 10, 100, 1000, 10_000, 100_000)
    quick, _ = timed(*(per_call(partial(optimum, k), 50) for k in sizes), repeats=9)
    skewed = [partial(ob.Problem.canonical, "cloglog", k, 0, 1) for k in sizes]
    system, _ = timed(*(per_call(lambda p=one: ob.optimal_design(p()), 20) for one in skewed))
    convex, _ = timed(*(partial(optimum, k, "cvxpy") for k in sizes))
    rows = [
        [f"{k:,}", ms(a / 50), f"{peak_megabytes(partial(optimum, k)):.2f} MB", ms(b / 20), ms(c)]
        for k, a, b, c in zip(sizes, quick, system, convex, strict=True)
    ]
    header = ["k", "logit, analytic", "its peak memory", "cloglog, analytic", "logit, CVXPY"]
    report.table("The optimum with its certificate as k grows", header, rows)
    for name, times, k, goal in (
        ("Logit", quick, 10_000, 2),
        ("Cloglog", system, 10_000, 2),
        ("CVXPY", convex, 1000, 3),
    ):
        ratio = times[sizes.index(k)] / times[0]
        report.target(
            f"{name} at k = {k:,} within {goal} times k = 3", f"{ratio:.2f}", ratio <= goal
        )


def exact(report: Report) -> None:
    def race(
        cases: list[tuple[str, int, float, float, int]], repeats: int
    ) -> tuple[np.ndarray, np.ndarray]:
        times, efficiencies = [], []
        for *setting, runs in cases:
            problem, points = ob.Problem.canonical(*setting), baselines.sphere(2000, setting[1])
            seconds, designs = timed(
                lambda s=setting, n=runs: ob.exact_design(
                    ob.Problem.canonical(*s), n, progress=False
                ),
                partial(baselines.multistart_lbfgs, problem, runs),
                partial(baselines.exchange, problem, points, runs),
                repeats=repeats,
            )
            model, k = setting[:2]
            record = {"model": model, "k": k, "terms": "linear", "region": "ball"}
            case = general_baselines.Case(record | {"betas": [problem.beta]})
            if k < 100:  # there, one sweep of its exchange would be 200,000 determinants
                more, points = general_baselines.pyoptex(case, runs, seconds[0])
                seconds, designs = [*seconds, more], [*designs, points]
            times.append(seconds)
            efficiencies.append([ob.efficiency(problem, design) for design in designs])
        return np.sum(times, axis=0), np.array(efficiencies)

    lines = (ROOT / "tests/data/exact_records.jsonl").read_text().splitlines()
    fields = ("model", "k", "beta0", "beta1", "runs")
    records = [tuple(json.loads(line)[name] for name in fields) for line in lines]
    races = {
        f"the {len(records)} test records": race(records, 3),
        "k = 100, 101 runs": race([("logit", 100, -1.0, 3.0, 101)], 1),
    }
    names = ("optball", "20 L-BFGS starts", "optdesign, 2,000 points", "pyoptex")
    rows = [
        [label, name, ms(times[j]), f"{times[j] / times[0]:.2f}", f"{values[:, j].mean():.9f}"]
        for label, (times, values) in races.items()
        for j, name in enumerate(names[: len(times)])
    ]
    report.table(
        "Exact designs", ["problems", "method", "total time", "ratio", "mean efficiency"], rows
    )
    for (label, (times, values)), goal in zip(races.items(), (1, 10), strict=True):
        ratio, lead = times[1] / times[0], (values[:, 0] - values[:, 1]).min()
        report.target(
            f"On {label}, never worse than L-BFGS", f"least lead {lead:.0e}", lead > -1e-10
        )
        report.target(f"There, a speed ratio of at least {goal}", f"{ratio:.2f}", ratio >= goal)


def certificates(report: Report) -> None:
    def pair(model: str, k: int, beta0: float, beta1: float) -> list[float]:
        def search() -> ob.Result:
            return ob.exact_design(ob.Problem.canonical(model, k, beta0, beta1), progress=False)

        results = [search() for _ in range(3)]
        return timed(search, lambda: results.pop().exact_certificate, repeats=3)[0]

    lines = (ROOT / "tests/data/exact_records.jsonl").read_text().splitlines()
    records = [row for row in map(json.loads, lines) if row["runs"] == row["k"] + 1]
    settings = [[row[name] for name in ("model", "k", "beta0", "beta1")] for row in records]
    steep = [("logit", 0.1, 1.0), ("logit", -1.0, 3.0), ("cloglog", -2.0, 5.0)]
    times = {
        f"the {len(records)} records": np.sum([pair(*one) for one in settings], axis=0),
        **{
            f"three problems, k = {k}": np.sum([pair(m, k, *beta) for m, *beta in steep], axis=0)
            for k in (3, 200)
        },
    }
    rows = [[name, ms(a), ms(b), f"{b / a:.2f}"] for name, (a, b) in times.items()]
    report.table("The bound on k + 1 runs", ["problems", "search", "certificate", "ratio"], rows)
    (search, bound), (_, small), (_, large) = times.values()
    report.target("At most 5 times the search", f"{bound / search:.2f}", bound <= 5 * search)
    report.target("k = 200 within 3 times k = 3", f"{large / small:.2f}", large <= 3 * small)


def growth(report: Report) -> None:
    rows, memory = [], {}
    for k, runs in ((2, 3), (20, 21), (200, 201), (20, 200), (20, 2000), (20, 20_000)):
        task = partial(lambda k, n: ob.exact_design(logit(k, -1, 3), n, progress=False), k, runs)
        (seconds,), (result,) = timed(task, repeats=1)
        memory[k, runs] = peak_megabytes(task)
        rows.append(
            [k, f"{runs:,}", ms(seconds), f"{memory[k, runs]:.1f} MB", f"{result.efficiency:.9f}"]
        )
    header = ["k", "runs", "time", "peak memory", "efficiency"]
    report.table("Exact designs as k and the runs grow: logit, β = (−1, 3)", header, rows)
    ratio = max(memory[20, 10 * n] / memory[20, n] for n in (200, 2000))
    report.target(
        "Ten times the runs take at most ten times the memory", f"{ratio:.1f}", ratio <= 10
    )


def sweeps(report: Report) -> None:
    rng, rows, ratios, errors = np.random.default_rng(0), [], [], []
    beta0, beta1 = rng.uniform(-3, 3, 10**6), rng.uniform(0.1, 6, 10**6)
    for model in ("logit", "probit", "cloglog", "poisson"):
        pairs = list(zip(beta0[:1000], beta1[:1000], strict=True))
        (together, singly), (swept, results) = timed(
            partial(ob.sweep, model, 3, beta0=beta0, beta1=beta1),
            lambda m=model, p=pairs: [ob.optimal_design(ob.Problem(m, [a, b, 0, 0])) for a, b in p],
            repeats=1,
        )
        looped = np.array(
            [[*one.orbits.positions, one.orbits.weights[0], one.log_det] for one in results]
        )
        arrays = np.column_stack([swept.upper, swept.lower, swept.upper_weight, swept.log_det])
        errors.append(np.abs(arrays[:1000] - looped).max())
        ratios.append(1000 * singly / together)
        rows.append(
            [
                model,
                f"{together:.1f} µs",
                f"{1000 * singly:,.0f} µs",
                f"{ratios[-1]:.0f}",
                f"{errors[-1]:.0e}",
            ]
        )
    header = ["model", "sweep, per problem", "loop, per problem", "ratio", "largest difference"]
    report.table(
        "A sweep of a million problems, k = 3; the loop takes the first 1,000", header, rows
    )
    report.target("At least 50 times faster", f"{min(ratios):.0f}", min(ratios) >= 50)
    report.target("Agreement to 1e-9", f"{max(errors):.0e}", max(errors) <= 1e-9)


def equations(report: Report) -> None:
    """The paper's claim that one equation is cheaper than three, with both as it prints them."""
    rows = []
    for model in ("logit", "probit"):
        problems = [ob.Problem.canonical(model, 3, b, 1) for b in np.linspace(0.01, 0.3, 100)]

        def single(problem: ob.Problem) -> float:
            c = -problem.beta0

            def equation(r: float) -> float:
                return problem.model.slope(r) - printed.lemma_1_right_side(3, c, 1, r)

            return c + optimize.brentq(equation, 1e-3, 0.999 * (1 - abs(c)), xtol=1e-12)

        def three(problem: ob.Problem) -> float:
            start = [0.5 - problem.beta0, -0.5 - problem.beta0, 0]
            return optimize.root(lambda z: printed.system(problem, *z), start, tol=1e-12).x[0]

        tasks = (partial(lambda f, p: [f(one) for one in p], f, problems) for f in (single, three))
        (one, system), answers = timed(*tasks)
        gap = np.abs(np.subtract(*answers)).max()
        rows.append(
            [
                model,
                f"{1e4 * one:.0f} µs",
                f"{1e4 * system:.0f} µs",
                f"{system / one:.1f}",
                f"{gap:.0e}",
            ]
        )
    header = ["model", "Lemma 1, Brent", "three equations, Powell", "ratio", "largest difference"]
    report.table("One equation against three, k = 3", header, rows)


def process(report: Report) -> None:
    for package in ("optball", "solvers"):  # as pip does on installing, and has done for SciPy
        compileall.compile_dir(ROOT / package, quiet=1)
    design = [sys.executable, "-m", "optball", "design"]
    commands = {
        'python -c "import scipy.optimize"': [sys.executable, "-c", "import scipy.optimize"],
        "optball design --model logit --beta 0.1,1,0,0": [
            *design,
            "--model=logit",
            "--beta=0.1,1,0,0",
        ],
        "optball design examples/sealing.toml": [*design, str(ROOT / "examples/sealing.toml")],
    }
    tasks = (
        partial(subprocess.run, one, check=True, capture_output=True) for one in commands.values()
    )
    times, _ = timed(*tasks, repeats=15)
    rows = [
        [f"`{name}`", ms(t), f"{t / times[0]:.2f}"] for name, t in zip(commands, times, strict=True)
    ]
    report.table("Whole processes", ["command", "time", "ratio"], rows)
    ratio = max(times[1:]) / times[0]
    report.target("At most 1.5 times the import", f"{ratio:.2f}", ratio <= 1.5)


SECTIONS = {
    f.__name__: f
    for f in (approximate, dimension, exact, certificates, growth, sweeps, equations, process)
} | {f.__name__: f for module in (general, bounds, nonlinear, structured) for f in module.SECTIONS}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    versions = (
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, one BLAS thread; {versions}.")
    ob.compare(logit(3))  # load every solver before anything is timed
    report = Report()
    with threadpool_limits(1):
        for name in names or SECTIONS:
            SECTIONS[name](report)
    return int(bool(report.missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
