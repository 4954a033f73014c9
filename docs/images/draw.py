"""Draws the manual's pictures: `make pictures`. The atlas's own is from its benchmark."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

import optball as ob
from optball.plot.style import BLUE, GREY, POINTS, RED

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent.parent / "examples"
STEPS = {"sealing": [0.5, 0.05, 0.01], "curing": [0.5, 0.5]}
CURVE = ob.Problem("logit", [0, 1], names=["x"], region=ob.Box([-5], [5]))
EVEN = np.linspace(-5, 5, 5)


def example(name: str) -> ob.Problem:
    return ob.read_problem(EXAMPLES / f"{name}.toml")


def sheet(problem: ob.Problem, runs: int, steps: list[float], criterion: str = "D") -> ob.Design:
    best = ob.exact_design(problem, runs, criterion=criterion)
    return ob.run_sheet(problem, best, resolution=steps).design


def two_panels() -> Any:
    return pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")[1]


def information() -> None:
    (left, right), x = two_panels(), np.linspace(-5, 5, 201)
    chance, best = CURVE.expected(x[:, None]), ob.optimal_design(CURVE).design.points
    left.plot(x, chance, color=GREY, label="the chance of a response")
    left.plot(x, 4 * chance * (1 - chance), color=BLUE, label="the intensity, times 4")
    left.scatter(best, CURVE.expected(best), s=70, label="the optimum", **POINTS)
    left.set(xlabel="x", ylim=(0, 1.4), yticks=[0, 0.5, 1])
    left.legend(loc="upper left", fontsize="small")

    angles = np.linspace(0, 2 * np.pi, 200)
    circle = 2.448 * np.array([np.cos(angles), np.sin(angles)])  # holds 95% of a normal pair
    designs = (("the optimum", best, BLUE, "-"), ("five even points", EVEN[:, None], RED, "--"))
    for name, points, color, style in designs:
        chances, terms = CURVE.expected(points), CURVE.regressors(points)
        total = 100 * (terms.T * chances * (1 - chances)) @ terms / len(points)
        ellipse = CURVE.beta[:, None] + np.linalg.cholesky(np.linalg.inv(total)) @ circle
        right.plot(*ellipse, style, color=color, label=name)
    right.set(xlabel="intercept", ylabel="slope", title="95% confidence from 100 runs")
    right.legend(loc="center", fontsize="small")


def equivalence() -> None:
    designs = {"five even points": EVEN, "the optimum": ob.optimal_design(CURVE)}
    for ax, (name, design) in zip(two_panels(), designs.items(), strict=True):
        ob.plot.sensitivity(CURVE, design, ax=ax).set(title=name, ylim=(0, 3.6))
        ax.get_legend().remove()
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def design() -> None:
    problem = example("sealing")
    ob.plot.design(problem, sheet(problem, 56, STEPS["sealing"]))


def power() -> None:
    problem = example("sealing")
    ob.plot.power(ob.power(problem, sheet(problem, 56, STEPS["sealing"]), repeats=1000))


def diagnostics() -> None:
    problem = example("sealing")
    criteria = {"for_prediction.csv": "I", "optball": "D"}
    sheets = {name: sheet(problem, 56, STEPS["sealing"], one) for name, one in criteria.items()}
    ob.plot.diagnostics(ob.diagnose(problem, sheets))


def fit() -> None:
    data = {"dose": [1, 2, 4, 8], "dead": [2, 6, 11, 17], "total": [20, 20, 20, 20]}
    ob.plot.fit(ob.fit(data, "logit", log=["dose"]))


def curing() -> None:
    problem = example("curing")
    ob.plot.design(problem, sheet(problem, 210, STEPS["curing"]))


def convergence() -> None:
    problem = ob.Problem("logit", [0.5, 2, -1], region=ob.Box([-1, -1], [1, 1]))
    methods = ["vertex-direction", "multiplicative", "rex", "general"]
    ob.plot.convergence([ob.optimal_design(problem, method=method) for method in methods])


PICTURES: tuple[Callable[[], None], ...] = (
    information, equivalence, design, power, diagnostics, fit, curing, convergence,
)  # fmt: skip

if __name__ == "__main__":
    pyplot.switch_backend("agg")
    for draw in PICTURES:
        draw()
        pyplot.savefig(HERE / f"{draw.__name__}.png", dpi=90, bbox_inches="tight")
        pyplot.close()
