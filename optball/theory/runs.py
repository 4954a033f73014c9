"""optball's own claims on the best design of N runs. docs/atlas.md says what each rests on."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from ..engines.result import Result
from ..problem.problem import Problem
from ..solve.exact import exact_design
from . import whole_orbits
from .claims import Claim, Evidence, over
from .whole_orbits import fills_an_orbit, optimal_orbits

_MODELS = ("logit", "probit", "cloglog", "poisson")
_SAME = 1e-6  # in efficiency
_FEW_STARTS = 12  # of the search, so that each claim takes about a second
_NEAR = 0.999
_SURELY_NEAR_FROM = {3: 37, 4: 40, 5: 43, 6: 53}  # runs, for each k
_SEEN_NEAR_FROM = {3: 30, 4: 30, 5: 30, 6: 30}


def _best(problem: Problem, runs: int) -> Result:
    return exact_design(problem, runs, starts=_FEW_STARTS, progress=False)


def _levels(result: Result) -> tuple[int, ...]:
    assert result.search is not None
    return result.search.runs_per_level


def _has_a_pole(problem: Problem) -> bool:
    return bool(abs(optimal_orbits(problem).positions).max() == 1)


def _one_run_in_the_middle(problem: Problem) -> bool:
    counts = _levels(_best(problem, problem.k + 1))
    return len(counts) == 2 or (len(counts) == 3 and counts[1] == 1)


def _reaches_the_optimum(problem: Problem) -> bool | None:
    if not _has_a_pole(problem):
        return None
    return _best(problem, 2 * problem.parameters).efficiency > 1 - _SAME


def _leaves_the_optimal_orbits(problem: Problem) -> bool | None:
    runs = 3 * problem.parameters
    share = runs * optimal_orbits(problem).weights[0]
    splits = math.floor(share), math.ceil(share)
    fill = all(fills_an_orbit(n, problem.k) for above in splits for n in (above, runs - above))
    # The gain is of second order in the distance to a whole number, and must show in floats.
    if _has_a_pole(problem) or not fill or abs(share - round(share)) < 0.1:
        return None
    return _best(problem, runs).efficiency > whole_orbits.on_optimal_orbits(problem, runs) + 1e-10


def _whole_orbits_are_best(problem: Problem) -> bool | None:
    runs = 2 * problem.parameters
    if not all(fills_an_orbit(n, problem.k) for n in whole_orbits.best_split(problem, runs)):
        return None
    return _best(problem, runs).efficiency < whole_orbits.on_whole_orbits(problem, runs) + _SAME


def _two_levels_suffice(problem: Problem) -> bool:
    runs = problem.k + 4
    two_orbits = exact_design(problem, runs, method="two-orbit")
    return _best(problem, runs).efficiency < two_orbits.efficiency + _SAME


def _is_near(runs_for: dict[int, int], problem: Problem) -> bool:
    return _best(problem, runs_for[problem.k]).efficiency >= _NEAR


def _sampled(predicate: Callable[[Problem], bool | None], cases: int) -> Callable[[int], Evidence]:
    return over(predicate, _MODELS, cases, k=(3, 4, 5, 6), beta0=(-3, 3), beta1=(0.5, 10))


def _runs_in_words(runs_for: dict[int, int]) -> str:
    return f"{', '.join(map(str, runs_for.values()))} runs reach {_NEAR}, for k = 3 to 6"


CLAIMS = [
    Claim(
        "runs-shape",
        "the best k + 1 runs have two orbits, or one run between two, for cloglog too",
        over(_one_run_in_the_middle, "cloglog", 16, k=(2, 3, 4), beta0=(-5, 5), beta1=(2, 8)),
        standing="proof",
    ),
    Claim(
        "runs-pole",
        "if the optimum has a pole, every multiple of k + 1 runs reaches it",
        _sampled(_reaches_the_optimum, 30),
        standing="proof",
    ),
    Claim(
        "runs-leave",
        "runs that fill two inner orbits, but not in the optimum's shares, must leave them",
        _sampled(_leaves_the_optimal_orbits, 40),
        standing="proof",
    ),
    Claim(
        "runs-whole-orbits",
        "for k >= 3 and up to 2k + 2 runs, whole orbits are best if the best split fills them",
        _sampled(_whole_orbits_are_best, 40),
        standing="evidence",
    ),
    Claim(
        "runs-two-levels",
        "for k >= 3, two levels suffice from k + 4 to 2k + 2 runs",
        _sampled(_two_levels_suffice, 12),
        standing="evidence",
    ),
    Claim(
        "runs-near",
        _runs_in_words(_SURELY_NEAR_FROM),
        _sampled(partial(_is_near, _SURELY_NEAR_FROM), 12),
        standing="proof",
    ),
    Claim(
        "runs-near-sooner",
        _runs_in_words(_SEEN_NEAR_FROM),
        _sampled(partial(_is_near, _SEEN_NEAR_FROM), 12),
        standing="evidence",
    ),
]
