import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import optball as ob
from helpers import (
    RECORDS,
    assert_inside,
    disguised,
    each,
    in_ball,
    log_det,
    logit,
    on_sphere,
    problem_of,
)
from optball.criteria import as_criterion
from optball.engines.canonical_form import canonical, marginal
from optball_solvers import budget
from optball_solvers.ball.search import charts, frames
from optball_solvers.ball.search.objective import Objective
from optball_solvers.protocols import Made

STRATEGIES = ["pole", "rounded", "fixed-weights"]
bindings = pytest.mark.parametrize("binding", ["cyipopt", "casadi"])


@each(RECORDS)
def test_the_default_search_matches_every_record(row):
    problem = problem_of(row)
    for seed in (0, 1, 2):
        result = ob.exact_design(problem, row["runs"], seed=seed)
        assert result.efficiency > row["efficiency"] - 1e-7
        assert log_det(problem, result.design) == pytest.approx(result.log_det, abs=1e-9)
        assert len(result.design) == row["runs"] and result.design.equally_weighted
        assert_inside(problem, result.design)
        assert (result.status == "optimal") == result.certificate.optimal


@settings(max_examples=20)
@given(
    st.sampled_from(["logit", "cloglog", "cauchit", "poisson"]),
    st.integers(2, 7),
    st.floats(-1.1, 1.1),
    st.floats(0.3, 9),
)
def test_each_method_is_confirmed_and_none_beats_the_default(model, k, offset, beta1):
    problem = disguised(
        ob.Problem.canonical(model, k, offset * beta1, beta1), np.random.default_rng(k)
    )
    found = {}
    for method in [*STRATEGIES, "two-orbit", "three-level", "auto"]:
        result = ob.exact_design(problem, method=method)
        assert log_det(problem, result.design) == pytest.approx(result.log_det, abs=1e-7)
        assert_inside(problem, result.design)
        found[method] = result.efficiency
    assert max(found[name] for name in STRATEGIES) <= found["two-orbit"] + 1e-10
    assert max(found.values()) <= found["auto"] + 1e-10
    assert result.search.gain == pytest.approx(found["auto"] - found["two-orbit"], abs=1e-9)


@pytest.mark.parametrize(
    ("k", "beta0", "beta1", "expected"), [(2, 0, 3, 0.915524), (3, -0.2, 1, 0.9993917)]
)
def test_the_best_two_orbit_design(k, beta0, beta1, expected):
    result = ob.exact_design(logit(k, beta0, beta1), method="two-orbit")
    assert result.efficiency == pytest.approx(expected, abs=5e-7)
    assert result.orbits.weights * (k + 1) == pytest.approx(result.search.runs_per_level)


def test_the_strategies_are_the_papers():
    problem = logit(3, -0.02)
    pole, rounded, fixed = (ob.exact_design(problem, method=name) for name in STRATEGIES)
    at_the_edge = ob.optimal_design(logit(3, -0.4030855)).orbits.positions
    assert pole.orbits.positions == pytest.approx(at_the_edge, abs=1e-6)
    assert rounded.orbits.positions == pytest.approx(ob.optimal_design(problem).orbits.positions)
    model = ob.formulations.orbit_positions(problem, [2, 2])
    ob.formulations.solve(model)
    assert fixed.orbits.positions == pytest.approx([x.value for x in model.x.values()], abs=1e-8)
    assert {pole.status, rounded.status, fixed.status} == {"constructed"}


@pytest.mark.parametrize("method", STRATEGIES)
@pytest.mark.parametrize("setting", [("logit", 1, 0, 5), ("logit", 4, 3, 1), ("poisson", 2, 0, 2)])
def test_the_strategies_keep_an_optimum_that_is_already_exact(method, setting):
    assert ob.exact_design(ob.Problem.canonical(*setting), method=method).status == "optimal"


@bindings
@pytest.mark.parametrize(("setting", "goal"), [((2, 0, 3), 0.980387), ((3, -0.2, 1), 0.999400)])
def test_ipopt_finds_the_jittered_designs(binding, setting, goal):
    result = ob.exact_design(logit(*setting), method="ipopt", binding=binding)
    assert result.efficiency >= goal and result.binding == binding
    assert result.search.family == "three-level"
    assert_inside(result.problem, result.design)


def test_the_three_level_family_is_not_always_best():
    problem = logit(4, 0, 10)
    best = ob.exact_design(problem, starts=0)
    assert (best.search.family, best.search.runs_per_level) == ("three-simplex", (2, 1, 2))
    assert ob.exact_design(problem, method="ipopt").efficiency == pytest.approx(
        best.efficiency, abs=1e-8
    )

    # The family's best member, by a scan of its four variables that shares nothing with the search.
    def value(z):
        a, b, t, s = z
        area = (np.sin(a) - t) * (np.cos(b) - s) - (np.sin(b) - t) * (np.cos(a) - s)
        h = problem.log_intensity(np.array([np.sin(a), np.sin(b), t]))
        spread = np.maximum(1 - t * t - s * s, 1e-300) / 2
        return (
            h[0]
            + h[1]
            + 3 * h[2]
            + np.log(area**2 + 1e-300)
            + 2 * np.log(spread)
            + np.log(27 / 5**5)
        )

    near = np.linspace(-0.3, 0.3, 21)
    axes = near, np.append(near, np.pi + near), near, np.linspace(-0.9, 0.9, 19)
    grid = np.stack(np.meshgrid(*axes)).reshape(4, -1)
    family = max(
        -minimize(lambda z: -value(z), z).fun for z in grid.T[np.argsort(-value(grid))[:40]]
    )
    assert family == pytest.approx(ob.exact_design(problem, method="three-level").log_det, abs=1e-7)
    assert best.log_det > family + 1e-3


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_the_seed_fixes_the_result_and_more_starts_never_hurt(method):
    problem, counts = logit(2, -1, 4), (1, 2, 5, 9) if method == "ipopt" else (1, 4, 31, 33, 70)
    results = [ob.exact_design(problem, 7, method=method, seed=3, starts=n) for n in counts]
    assert all(a.log_det <= b.log_det for a, b in itertools.pairwise(results))
    assert [result.search.starts for result in results] == list(counts)
    again = ob.exact_design(problem, 7, method=method, seed=3, starts=counts[-1])
    assert again.design.points.tolist() == results[-1].design.points.tolist()


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "ipopt", "binding": "cyipopt"}, {"method": "ipopt", "binding": "casadi"}],
)
def test_a_start_with_all_runs_at_one_point_recovers(settings):
    result = ob.exact_design(logit(2, 0, 3), start=[[0.3, 0.1]] * 3, **settings)
    assert result.efficiency > 0.980387
    alone = ob.exact_design(logit(2, 0, 3), start=[[0.3, 0.1]] * 3, starts=1, **settings)
    assert_inside(alone.problem, alone.design)


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_a_poisson_intercept_changes_nothing(method):
    results = [
        ob.exact_design(ob.Problem("poisson", [b, 1, 0]), method=method) for b in (0, 30, -30)
    ]
    for result in results[1:]:
        assert result.design.points == pytest.approx(results[0].design.points, abs=1e-5)


def test_a_large_poisson_problem_stays_finite():
    result = ob.exact_design(ob.Problem.canonical("poisson", 50, 20, 1))
    assert (result.log_det, result.efficiency) == pytest.approx((835.81388117742, 1))


@pytest.mark.parametrize(("k", "runs"), [(20, 2000), (100, 101), (1, 1001), (6, 101)])
def test_large_designs(k, runs):
    result = ob.exact_design(logit(k, -1, 3), runs)
    assert len(result.design) == runs and result.efficiency > 0.99999
    assert_inside(result.problem, result.design)


def test_the_report_counts_levels_and_replicates():
    report = ob.exact_design(ob.Problem("poisson", [0, 3, 0]), 6).search
    assert (report.family, report.runs_per_level, report.replicates) == (
        "two-orbit",
        (2, 4),
        (2, 2, 2),
    )
    report = ob.exact_design(logit(2, 0, 3), 5).search
    assert (report.family, report.replicates) == ("jittered", (1,) * 5)
    assert 0 < report.hits < report.starts


def test_runs_find_the_kink_of_the_laplace_link():
    result = ob.exact_design(ob.Problem("laplace", [0, 5, 0, 0]), 8)
    assert result.search.runs_per_level == (1, 6, 1)
    assert result.search.levels[1] == pytest.approx(0, abs=1e-12)


def test_a_time_budget_ends_the_search_and_progress_is_shown(capsys):
    stays_open = ob.Problem.canonical("poisson", 5, 0, 3)  # so no bound ends the search sooner
    result = ob.exact_design(stays_open, 8, seconds=1.3, progress=True)
    assert result.status == "time_limit" and result.efficiency > 0.96
    out, err = capsys.readouterr()
    assert out == "" and "starts done, best efficiency 0.9" in err


@pytest.mark.parametrize(("method", "calls"), [("auto", 60), ("ipopt", 3)])
def test_ctrl_c_keeps_the_best_so_far(method, calls, monkeypatch):
    original, count = Objective.__call__, itertools.count(1)

    def interrupted(self, points):
        if next(count) == calls:
            raise KeyboardInterrupt
        return original(self, points)

    monkeypatch.setattr(Objective, "__call__", interrupted)
    result = ob.exact_design(logit(2, 0, 3), 5, method=method, starts=10**9)
    assert result.status == "interrupted" and result.efficiency > 0.95


def test_one_further_run_goes_where_the_sensitivity_peaks(rng):
    problem = disguised(logit(3, 0.5, 2), rng)
    made = problem.from_canonical(in_ball(rng, 6, 3))
    result = ob.augment(problem, made, runs=1)
    assert result.added.points[0] == pytest.approx(ob.certify(problem, made).argmax, abs=1e-5)
    assert result.design.points[:6].tolist() == made.tolist()
    assert result.log_det == pytest.approx(log_det(problem, result.design))


def test_augmenting_part_of_a_best_design_completes_it():
    problem = logit(3, -1.2, 3)
    best = ob.exact_design(problem)
    for method in ("auto", "ipopt"):
        result = ob.augment(problem, best.design.points[:2], runs=2, method=method)
        assert result.efficiency == pytest.approx(best.efficiency, abs=1e-8)


def test_runs_made_outside_the_region_count_and_are_noted():
    result = ob.augment(
        ob.Problem("linear", [0, 1, 0]), [[1, 1], [1, -1], [-1, 1], [-1, -1]], runs=3
    )
    assert result.efficiency > 1 and result.status == "best_found" and "outside" in result.notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ob.exact_design(logit(), 3), "at least 4 runs"),
        (lambda: ob.exact_design(logit(), 4.5), "whole number"),
        (lambda: ob.exact_design(logit(), 10**9), "limit"),
        (lambda: ob.exact_design(logit(), seed=-1), "seed"),
        (lambda: ob.exact_design(logit(), seconds=0), "positive"),
        (lambda: ob.exact_design(logit(), criterion="E"), "smooth"),
        (lambda: ob.exact_design(logit(), start=np.zeros((5, 3))), "5 runs"),
        (lambda: ob.exact_design(logit(90), method="ipopt"), "limit"),
        (lambda: ob.augment(logit(), [[0, 0, 0]] * 9, runs=2), "at least 3 further"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(ob.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("n", "d"), [(2, 1), (6, 1), (4, 3), (5, 2), (7, 4), (8, 3), (7, 3), (11, 5), (2001, 19)]
)
def test_tight_frames(n, d):
    vectors = frames.tight_frame(n, d)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1)
    assert vectors.sum(axis=0) == pytest.approx(0, abs=1e-9)
    assert vectors.T @ vectors == pytest.approx(np.eye(d) * n / d, abs=1e-9)


@pytest.mark.parametrize("criterion", ["D", "A", "I", "Ds", "Phi2.5"])
@pytest.mark.parametrize("tied", [False, True])
def test_the_gradient_on_the_sphere_matches_differences(criterion, tied, rng):
    problem = ob.Problem.canonical("cloglog", 3, -1, 2)
    reduced, guide = canonical(problem), marginal(ob.optimal_design(problem).orbits)
    objective = Objective(
        reduced, as_criterion(criterion), guide, 6, Made(in_ball(rng, 2, 3), np.ones(2))
    )
    points = on_sphere(rng, 6, 3)[None]
    if tied:
        chart = charts.LevelChart(reduced, guide, points, np.array([[0, 0, 1, 1, 1, 2]]))
    else:
        chart = charts.FreeChart(reduced, guide, (6, 3))
    x = chart.start if tied else chart.parameters(points)
    assert tied or chart(x)[0] == pytest.approx(points)
    design, pullback = chart(x)
    steps = 1e-6 * np.eye(x.size)
    slopes = [
        (objective(chart(x + h)[0])[0] - objective(chart(x - h)[0])[0])[0] / 2e-6 for h in steps
    ]
    assert pullback(objective(design)[1])[0] == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize(
    ("beta", "runs", "goal"), [((1.65, 5.73), 13, 0.985191), ((0.5, 2.1), 11, 0.994881)]
)
def test_runs_are_split_rightly_among_three_orbits(beta, runs, goal):
    problem = ob.Problem.canonical("laplace", 4, *beta)
    assert ob.exact_design(problem, runs, criterion="I").efficiency >= goal


@bindings
@pytest.mark.parametrize(("questions", "built"), [(3, False), (2000, True)])
def test_ipopt_stops_when_the_time_is_up(binding, questions, built, monkeypatch):
    """The clock is a count of the times that it is read, so this does not depend on speed."""
    readings = itertools.count()
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: next(readings)))
    monkeypatch.setattr(
        "optball.solve.exact.search_budget", lambda limit, _: budget.Budget(limit, _began=0.0)
    )
    result = ob.exact_design(logit(), 30, method="ipopt", binding=binding, seconds=questions)
    assert result.status == "time_limit" and result.efficiency > 0.9
    assert next(readings) < questions + 100  # the small model of the guide is built regardless
    assert ("only IPOPT's starting design" in " ".join(result.notes)) != built


@pytest.mark.parametrize(("n", "d"), [(24, 2), (31, 2), (35, 2), (40, 3), (26, 3), (61, 4)])
def test_many_runs_are_replicates_of_few_settings(n, d):
    vectors = frames.tight_frame(n, d)
    assert len(np.unique(vectors.round(12), axis=0)) <= 2 * d + 4
    assert vectors.T @ vectors == pytest.approx(np.eye(d) * n / d, abs=1e-9)
    assert vectors.sum(axis=0) == pytest.approx(0, abs=1e-9)
