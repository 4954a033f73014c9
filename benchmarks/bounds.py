"""The sections of run.py about bounds: on every exact design, and over a region of many factors."""

from functools import partial

import numpy as np
from scipy import optimize

import optball as ob
from general_baselines import Case
from measure import Report, ms, timed

SECONDS, GOAL = 60, 0.999
SEEDS = range(3)


def more_runs(report: Report) -> None:
    sizes = [(k, k + extra) for k in (2, 3, 6, 12) for extra in (2, 3, k + 2)]
    rows = []
    for k, runs in [*sizes, (6, 100), (6, 1000)]:
        problems = [("logit", -1, 3), ("logit", 0, 6), ("probit", 0.5, 2), ("poisson", 0, 1)]
        search, bound, verdicts = 0.0, 0.0, []
        for model, *beta in problems:
            task = partial(ob.exact_design, ob.Problem.canonical(model, k, *beta), runs)
            (seconds,), (result,) = timed(partial(task, progress=False), repeats=1)
            (more,), (verdict,) = timed(lambda one=result: one.exact_certificate, repeats=1)
            search, bound, verdicts = search + seconds, bound + more, [*verdicts, verdict]
        closed = sum(verdict.optimal for verdict in verdicts)
        gap = max(1 - verdict.efficiency_bound for verdict in verdicts)
        times = [ms(search / len(problems)), ms(bound / len(problems)), f"{bound / search:.1f}"]
        rows.append([k, f"{runs:,}", *times, f"{closed} of {len(problems)}", f"{gap:.0e}"])
    header = ["k", "runs", "search", "bound", "ratio", "closed", "greatest gap in efficiency"]
    report.table("The default bound on more runs: the mean of four problems", header, rows)


def random_case(model: str, k: int, terms: str, region: str, seed: int) -> Case:
    size = k + 1 if terms == "linear" else (k + 1) * (k + 2) // 2
    beta = np.random.default_rng([k, seed]).normal(size=size) * 3 / np.sqrt(size)
    return Case({"model": model, "k": k, "terms": terms, "region": region, "betas": [beta]})


def searched_bound(case: Case, design: ob.Design) -> float:
    """p over the highest sensitivity that SciPy finds. No guarantee may pass it."""

    def rows(points: np.ndarray) -> np.ndarray:
        f = case.terms(case.drawn_in(points))
        return f * np.exp(case.model.log(f @ case.betas[0]) / 2)[:, None]

    inverse = np.linalg.inv(rows(design.points).T * design.weights @ rows(design.points))

    def sensitivity(points: np.ndarray) -> np.ndarray:
        return np.vecdot(rows(points) @ inverse, rows(points))

    sample = np.clip(np.random.default_rng(0).normal(size=(50_000, case.k)), -1, 1)
    starts = sample[np.argsort(-sensitivity(sample))[:30]]
    ends = [
        optimize.minimize(lambda x: -sensitivity(x[None])[0], start, bounds=[(-1, 1)] * case.k)
        for start in starts
    ]
    return len(inverse) / -min(end.fun for end in ends)


def guarantees(report: Report) -> None:
    kinds = [(k, "quadratic", "ball") for k in (4, 5, 6)]
    kinds += [(10, "linear", "box"), (4, "quadratic", "box")]
    rows, least, room = [], 1.0, 1.0
    for k, terms, region in kinds:
        searches, bounds, figures = [], [], []
        for model in ("logit", "probit", "poisson"):
            for seed in SEEDS:
                case = random_case(model, k, terms, region, seed)
                (seconds,), (best,) = timed(partial(ob.optimal_design, case.problem()), repeats=1)
                task = partial(ob.certify, case.problem(), best.design, tolerance=1 - GOAL)
                (more,), (verdict,) = timed(partial(task, seconds=SECONDS), repeats=1)
                searches.append(seconds)
                bounds.append(more)
                figures.append(verdict.guaranteed_efficiency)
                room = min(room, searched_bound(case, best.design) - figures[-1])
        times = [f"{t:.1f} s" for t in (np.median(searches), np.median(bounds), max(bounds))]
        reached = f"{sum(figure >= GOAL for figure in figures)} of {len(figures)}"
        rows.append([f"{terms}, {region}", k, *times, reached, f"{min(figures):.5f}"])
        least = min(least, *figures)
    header = ["problem", "k", "optimum, median", "guarantee, median", "longest", f"reach {GOAL}"]
    report.table("A guaranteed efficiency", [*header, "least"], rows)
    report.target(f"{GOAL} within {SECONDS} s", f"{least:.5f}", least >= GOAL)
    report.target("No search passes a bound", f"{room:.1e}", room > -1e-9)


SECTIONS = (more_runs, guarantees)
