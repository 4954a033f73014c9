"""Exact designs for the general engine: by its own search, or by IPOPT from many starts."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optball_solvers.approximate import free_points, singular
from optball_solvers.budget import Budget
from optball_solvers.exact.restarts import MANY, Findings, Search
from optball_solvers.general.local_search import Accuracy, climb
from optball_solvers.general.objective import DesignObjective, Support

from ..._support.errors import InputError, NotApplicableError
from ..._support.inputs import Array
from ...checker.general.information import coded
from ...criteria import Criterion
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..ball.searches import SearchOutcome, SearchSettings
from ..canonical_form import discretized
from . import default, engine, maximin, quadrature
from .scores import Scores
from .setting import Setting, in_order, prior_of

_EXPLORING = 1e-4  # the ridge of the search, where designs may be singular
_WIDENINGS = 8
_FINALISTS = (24, 5, 1)  # rivals of the best design, under each larger rule
_ON_A_RULE = Accuracy(gain=2e-6, iterations=60, rounds=3)

Searcher = Callable[[Setting, int, SearchSettings], tuple[Findings, str | None]]


def run(
    method: str,
    problem: Problem,
    criterion: Criterion,
    runs: int,
    settings: SearchSettings,
    made: Design | None,
) -> SearchOutcome:
    """The outcome's points are in the user's units, a row for each run."""
    if method not in (default.METHOD, "ipopt"):
        raise NotApplicableError(f"the method {method} is only for the paper's problem")
    if settings.starts == 0:
        raise InputError("this search needs at least one start")
    setting = Setting.of(quadrature.on_rule(problem, 0), criterion)
    if made is not None:
        _, points, weights = coded(problem, made)
        share = made.counts.sum() / (made.counts.sum() + runs)
        setting = replace(setting, fixed=Support(points, share * weights))
    search = _by_ipopt if method == "ipopt" else _by_search
    if maximin.applies(problem):
        findings, binding = _for_the_worst(search, setting, runs, settings, made)
    else:
        findings, binding = search(setting, runs, settings)
    if quadrature.is_adaptive(problem) and method == default.METHOD:
        setting = _on_larger_rules(problem, setting, findings, settings.budget)
    report = {"starts": len(findings.ends), "hits": findings.hits, "seed": settings.seed}
    status = settings.budget.stopped or findings.status
    return SearchOutcome(
        _runs(setting, findings, runs), status, report, binding, on=setting.problem
    )


def _on_larger_rules(
    problem: Problem, first: Setting, findings: Findings, budget: Budget
) -> Setting:
    """Puts the best design under the rule that stands into `findings`, and gives its setting.

    The first rule's ranking of the local optima is as doubtful as its best design. So if it does
    not stand, many of them are optimised again, and fewer with each larger rule.
    """
    assert findings.design is not None
    designs, settings, sizes = [findings.design], [first], iter(_FINALISTS)
    rivals = findings.rivals

    def climbed(stage: DesignObjective, starts: list[Support]) -> list[Support]:
        ends = []
        for weights in {one.weights.tobytes(): one.weights for one in starts}.values():
            points = np.array(
                [one.points for one in starts if np.array_equal(one.weights, weights)]
            )
            end = climb(stage, points, np.tile(weights, (len(points), 1)), _ON_A_RULE, budget)
            ends += [Support(one, weights) for one in end.points]
        return sorted(ends, key=stage.value, reverse=True)

    def solve(larger: Problem) -> quadrature.Step:
        nonlocal rivals
        betas, weights = prior_of(larger)
        settings.append(setting := replace(first, problem=larger, betas=betas, weights=weights))
        stage = setting.conditioned(setting.fine, designs[-1], singular.LAST[-1])
        inherited, (best,) = stage.value(designs[-1]), climbed(stage, designs[-1:])
        step = quadrature.Step(inherited, stage.value(best))
        if len(designs) > 1 or not quadrature.first_stands(findings.value, step):
            rivals = sorted(rivals, key=stage.value, reverse=True)[: next(sizes)]
            best, *rivals = sorted([best, *climbed(stage, rivals)], key=stage.value, reverse=True)
        designs.append(best)
        return quadrature.Step(inherited, stage.value(best))

    level = quadrature.grown(problem, findings.value, solve)
    findings.design = designs[level]
    return settings[level]


def _runs(setting: Setting, findings: Findings, runs: int) -> Array:
    assert findings.design is not None
    points, weights = findings.design
    order = in_order(points)
    return np.repeat(
        setting.coding.decode(points[order]), (runs * weights[order]).round().astype(int), axis=0
    )


def _stages(setting: Setting, guide: Support) -> list[DesignObjective]:
    """The objective to explore, and those to finish on."""
    if setting.criterion.partial:
        later = [setting.conditioned(setting.fine, guide, share) for share in singular.LAST]
        return [setting.conditioned(setting.rough, guide, _EXPLORING), *later]
    fine = setting.conditioned(setting.fine, guide)
    return [
        fine if setting.rough is setting.fine else setting.conditioned(setting.rough, guide),
        fine,
    ]


def _guide(setting: Setting, runs: int) -> tuple[Support, float]:
    """The best weights for the free runs, and the aim that no design passes."""
    problem = setting.problem
    if setting.fixed is not None:
        start = default.guide(setting)
        rough = setting.conditioned(setting.rough, start, _EXPLORING)
        return free_points.solve(
            rough, start, setting.pool, np.random.default_rng(0), 1e-4
        ).design, math.inf
    if runs <= MANY * problem.parameters and not (setting.criterion.partial or problem.slope):
        # Few runs seldom come near the optimum, and a sketch of it guides them as well.
        return free_points.sketch(setting.rough, setting.pool, np.random.default_rng(0)), math.inf
    best = engine.reference(problem, setting.criterion)
    design = (
        discretized(problem, best.design, "simplex")
        if isinstance(best.design, Orbits)
        else best.design
    )
    return Support(*coded(problem, design)[1:]), best.log_value


def _by_search(setting: Setting, runs: int, settings: SearchSettings) -> tuple[Findings, None]:
    guide, ceiling = _guide(setting, runs)
    search = Search(_stages(setting, guide), guide, runs, setting.pool, settings.budget)
    start = None if settings.start is None else setting.coding.encode(settings.start)
    return search.run(settings.seed, settings.starts, ceiling, start), None


def _by_ipopt(setting: Setting, runs: int, settings: SearchSettings) -> tuple[Findings, str | None]:
    from . import nonlinear_exact

    return nonlinear_exact.search(setting, runs, settings)


def _for_the_worst(
    search: Searcher, setting: Setting, runs: int, settings: SearchSettings, made: Design | None
) -> tuple[Findings, str | None]:
    """Search under the optimum's worst values of β, and again with any that turn out worse."""
    problem = setting.problem
    witness, scores = (
        engine.reference(problem, setting.criterion).dual,
        Scores.of(problem, setting.criterion),
    )
    first = maximin.first_setting(setting).betas
    current: Setting | None = maximin.with_betas(
        setting, np.unique(np.vstack([first, witness.betas[witness.weights > 0]]), axis=0)
    )
    tried: list[tuple[float, Findings, str | None]] = []
    while current is not None and len(tried) < _WIDENINGS:
        findings, binding = search(current, runs, settings)
        points = _runs(current, findings, runs)
        design = problem.design(points)
        whole = design if made is None else made.followed_by(design)
        scored = scores.worst(whole, current.betas)
        tried.append((scored.scores[0], findings, binding))
        level = scores.of_values(whole, current.betas).min() - maximin.SETTLED
        wider = maximin.widened(current, scored, current.weights, level)
        current = None if settings.budget.spent() else wider
        settings = replace(settings, start=points, starts=settings.starts or 8)
    _, best, binding = max(tried, key=lambda one: one[0])
    return replace(best, ends=tried[0][1].ends), binding
