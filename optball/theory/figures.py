"""Every number in the paper's text, as a claim. All but the first few are for logit with β1 = 1."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..problem.design import Orbits
from ..problem.problem import Problem
from ..solve.exact import exact_design
from ..solve.judging import certify, efficiency
from ..solve.optimal import optimal_design
from .claims import Claim, Evidence, independent_orbits
from .shape import conditions


def _logit(k: int, beta0: float) -> Problem:
    return Problem.canonical("logit", k, beta0, 1)


def _rounds_to(
    name: str, what: str, figure: str, compute: Callable[[], float], known_discrepancy: bool = False
) -> Claim:
    """The computed value agrees with the printed one in all its digits."""

    def check(_: int) -> Evidence:
        value, decimals = compute(), len(figure.partition(".")[2])
        close = abs(value - float(figure)) <= 0.5 * 10.0**-decimals
        return Evidence(bool(close), f"{round(value, 7) + 0.0:.7f}")

    return Claim(name, f"{what} {figure}", check, known_discrepancy)


def _landmark(model: str, name: str) -> float:
    return getattr(conditions(model), name)


def _example(beta0: float, index: int) -> float:
    """The upper position, the lower one, or the upper weight."""
    x, y, alpha = independent_orbits(_logit(3, beta0))
    return (x, y, 0.5 - alpha)[index]


def _sevenths(upper_runs: int) -> float:
    problem = _logit(3, 0.1)
    return efficiency(
        problem, Orbits(independent_orbits(problem)[:2], [upper_runs, 7 - upper_runs])
    )


def _rounded_example(_: int) -> Evidence:
    values = [_sevenths(3), _sevenths(4)]
    found = f"{values[0]:.7f} with 3/7 above, {values[1]:.7f} with 4/7"
    return Evidence(any(abs(value - 0.999757) <= 5e-7 for value in values), found)


def _minimal_support(_: int) -> Evidence:
    result = optimal_design(_logit(3, 0))
    designs = [result.discretize("simplex"), result.design]
    optimal = all(certify(result.problem, one).optimal and one.equally_weighted for one in designs)
    counts = [len(one) for one in designs]
    return Evidence(
        optimal and counts == [6, 4], f"{counts[0]} and {counts[1]} points, optimal: {optimal}"
    )


def _edge(k: int) -> float:
    """The β0 at which IPOPT's lower orbit reaches the pole, extrapolated from inside."""

    def lower(beta0: float) -> float:
        return independent_orbits(_logit(k, beta0))[1]

    near = [
        brentq(lambda b, gap=gap: lower(b) + 1 - gap, 0, 1, xtol=1e-10)
        for gap in (3e-3, 2e-3, 1e-3)
    ]
    return near[0] - 3 * near[1] + 3 * near[2]


def _three_positions(_: int) -> Evidence:
    weights = [
        0.5 - independent_orbits(_logit(3, beta0))[2] for beta0 in np.linspace(-0.4, 0.4, 21)
    ]
    rising = (np.diff(weights) > 0).all() and weights[0] > 0.25 and weights[-1] < 0.75
    return Evidence(
        bool(rising), f"the weight rises from {weights[0]:.4f} to {weights[-1]:.4f}, past 1/2 once"
    )


def _strategy(method: str, problem: Problem) -> float:
    return exact_design(problem, method=method).efficiency


def _rounded_full_orbits(problem: Problem) -> float:
    k, orbits = problem.k, optimal_design(problem).orbits
    assert orbits is not None
    rounded = [efficiency(problem, Orbits(orbits.positions, [m, k + 1 - m])) for m in range(2, k)]
    return max(*rounded, _strategy("pole", problem))


def _exceeds(
    name: str,
    k: int,
    figure: str,
    curve: Callable[[Problem], float],
    known_discrepancy: bool = False,
) -> Claim:
    """The curve's least value over the two-orbit range, which is symmetric in β0."""

    def check(_: int) -> Evidence:
        grid = np.linspace(0, 0.5, 51)
        values = np.array([curve(_logit(k, beta0)) for beta0 in grid])
        padded = np.pad(values, 1, constant_values=1)
        dips = grid[(values <= padded[:-2]) & (values <= padded[2:]) & (values < 1 - 1e-9)]
        refined = [
            minimize_scalar(
                lambda b: curve(_logit(k, b)), bounds=(b - 0.01, b + 0.01), options={"xatol": 1e-6}
            ).fun
            for b in dips
        ]
        least = min([values.min(), *refined])
        return Evidence(bool(least > float(figure)), f"its minimum is {least:.5f}")

    return Claim(name, f"k={k}: efficiency above {figure}", check, known_discrepancy)


def _open_question(_: int) -> Evidence:
    problem = _logit(3, -0.2)
    jittered, plain = (_strategy(method, problem) for method in ("ipopt", "two-orbit"))
    return Evidence(
        jittered > plain + 1e-7, f"they do: {jittered:.7f} against {plain:.7f} at k=3, beta0=-0.2"
    )


_POLE, _ROUNDED, _FIXED = (
    partial(_strategy, name) for name in ("pole", "rounded", "fixed-weights")
)

CLAIMS = [
    *(
        _rounds_to(f"{model}-{name}", name, figure, partial(_landmark, model, name))
        for model, name, figure in (
            ("logit", "mode", "0.000000"),
            ("logit", "threshold", "0.000000"),
            ("probit", "mode", "0.000000"),
            ("probit", "threshold", "0.000000"),
            ("cloglog", "mode", "0.466011"),
            ("cloglog", "threshold", "0.049084"),
        )
    ),
    _rounds_to("example-1-upper", "k=3, beta0=0: upper orbit", "0.52", partial(_example, 0, 0)),
    _rounds_to("example-1-lower", "its lower orbit", "-0.52", partial(_example, 0, 1)),
    _rounds_to("example-1-weight", "its weights", "0.500000", partial(_example, 0, 2)),
    Claim("example-1-support", "it is optimal on 6 points, and on 4", _minimal_support),
    _rounds_to("example-2-upper", "k=3, beta0=0.1: upper orbit", "0.42", partial(_example, 0.1, 0)),
    _rounds_to("example-2-lower", "its lower orbit", "-0.62", partial(_example, 0.1, 1)),
    _rounds_to(
        "example-2-weight",
        "its upper weight",
        "0.4297",
        partial(_example, 0.1, 2),
        known_discrepancy=True,
    ),
    _rounds_to(
        "example-2-swapped",
        "that figure as the lower weight:",
        "0.4297",
        lambda: 1 - _example(0.1, 2),
    ),
    Claim(
        "example-2-efficiency",
        "rounded to sevenths, efficiency 0.999757",
        _rounded_example,
        known_discrepancy=True,
    ),
    _rounds_to("range-k3", "k=3: inner orbits for |beta0| below", "0.403", partial(_edge, 3)),
    _rounds_to("range-k6", "k=6: inner orbits for |beta0| below", "0.480", partial(_edge, 6)),
    Claim("three-positions", "k=3: four points are optimal at three beta0", _three_positions),
    _exceeds("strategy-1-k3", 3, "0.988", _POLE),
    _exceeds("strategy-2-k3", 3, "0.993", _ROUNDED),
    _exceeds("strategy-3-k3", 3, "0.997", _FIXED),
    _exceeds("strategy-1-k6", 6, "0.986", _POLE),
    _exceeds("strategy-2-k6", 6, "0.995", _ROUNDED, known_discrepancy=True),
    _exceeds("strategy-2-k6-full-orbits", 6, "0.995", _rounded_full_orbits),
    _exceeds("strategy-3-k6", 6, "0.999", _FIXED),
    Claim("open-question", "jittered designs may do better", _open_question),
]
