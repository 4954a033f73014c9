"""One suite of problems, on which every algorithm runs."""

import itertools
from functools import cache

import numpy as np
import pytest

import examples
import optball as ob
from examples import DOSES, EMAX, SQUARE
from optball.engines.requests import EXCHANGE_ALGORITHMS, WEIGHT_ALGORITHMS

GRID = np.array(list(itertools.product(np.linspace(-1, 1, 7), repeat=2)))
LINE = np.linspace(-1, 1, 21)[:, None]
ORDINAL = ob.Information(examples.cumulative_logit(2), 4)
# Each is a problem, a criterion and candidates.
SUITE = {
    "logistic": (ob.Problem("logit", [0.3, 2, -1], region=SQUARE), "D", GRID),
    "the paper's": (ob.Problem("probit", [0.2, 2]), "D", LINE),
    "quadratic, A": (ob.Problem("linear", [0, 0, 0], terms="quadratic"), "A", LINE),
    "poisson, I": (ob.Problem("poisson", [0, 1, 0.5], region=SQUARE), "I", GRID),
    "Phi3": (ob.Problem("logit", [1, 2], region=ob.Box([-1], [1])), "Phi3", LINE),
    "singular c": (
        ob.Problem("linear", [0, 0, 0], terms="quadratic"),
        ob.Contrast([0, 1, 0]),
        LINE,
    ),
    "Bayesian": (ob.Problem("logit", ob.Prior([[0, 2], [1, 5], [-1, 3]])), "D", LINE),
    "log dose, two groups": (
        ob.Problem(
            "logit",
            [-3, 1.3, 0.5],
            log=["x1"],
            categories={"g": ["a", "b"]},
            region=ob.Box([1], [64]),
        ),
        "D",
        np.array(list(itertools.product(2.0 ** np.arange(7), [0, 1]))),
    ),
    "cut": (
        ob.Problem("logit", [0, 1, 1], region=SQUARE.cut([1, 1], 1)),
        "D",
        GRID[GRID.sum(axis=1) <= 1],
    ),
    "a mixture": (
        ob.Problem("linear", terms="quadratic", region=ob.Simplex([0, 0], [1, 1])),
        "I",
        np.hstack([1 + LINE, 1 - LINE]) / 2,
    ),
    "levels": (ob.Problem("logit", [0, 2], levels={"x1": LINE.ravel()}), "D", LINE),
    "a list, with a trace": (
        ob.Problem("gamma", [3, 1, 1], region=ob.Candidates(GRID)),
        ob.Trace([1, 2, 3]),
        GRID,
    ),
    "emax": (ob.Problem(EMAX, [0, 0.47, 25], region=DOSES), "D", 75 * (LINE + 1)),
    "ordinal": (ob.Problem(ORDINAL, [-1, 0.5, 2, -1], region=SQUARE), "D", GRID),
}
every_problem = pytest.mark.parametrize("name", SUITE)


@cache
def on_the_list(name):
    problem, criterion, candidates = SUITE[name]
    return ob.optimal_design(problem, criterion, method="cvxpy", candidates=candidates).efficiency


@cache
def best_runs(name):
    problem, criterion, _ = SUITE[name]
    return ob.exact_design(problem, 6, criterion=criterion, method="general")


def assert_sound_history(result):
    history = result.history
    assert list(history) == ["iteration", "log_value", "efficiency_bound"]
    assert history.iteration.is_monotonic_increasing and history.log_value.is_monotonic_increasing
    assert history.efficiency_bound.between(0, 1).all()


@every_problem
@pytest.mark.parametrize("method", WEIGHT_ALGORITHMS)
def test_weights_on_a_list_keep_their_guarantee(method, name):
    problem, criterion, candidates = SUITE[name]
    options = {"efficiency": 0.99}
    result = ob.optimal_design(
        problem, criterion, method=method, candidates=candidates, options=options
    )
    guarantee = result.history.efficiency_bound.iloc[-1]
    assert result.method == method and guarantee >= 0.99
    assert guarantee - 1e-5 <= result.efficiency / on_the_list(name) <= 1 + 1e-5
    assert_sound_history(result)


@every_problem
def test_free_points_beat_the_list(name):
    problem, criterion, _ = SUITE[name]
    result = ob.optimal_design(problem, criterion, method="general")
    assert result.certificate.efficiency_bound > 1 - 1e-6 and on_the_list(name) <= 1
    assert_sound_history(result)


@every_problem
@pytest.mark.parametrize("method", EXCHANGE_ALGORITHMS)
def test_exchanges_come_near_the_default_search(method, name):
    problem, criterion, _ = SUITE[name]
    result = ob.exact_design(problem, 6, criterion=criterion, method=method, starts=6)
    assert result.method == method and len(result.design) == 6
    assert not problem.region.outside(result.design.points[:, : problem.k]).size
    # They end at local optima, and on a grid.
    assert 0.95 < result.efficiency / best_runs(name).efficiency < 1 + 1e-6
    assert_sound_history(result)
    assert_sound_history(best_runs(name))


@pytest.mark.parametrize("method", WEIGHT_ALGORITHMS)
def test_343_points_and_7_parameters(method):
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 7), repeat=3)))
    beta, cube = [0.5, 1, -2, 1.5, 0.5, -1, 0.7], ob.Box([-1] * 3, [1] * 3)
    problem = ob.Problem("logit", beta, terms="interactions", region=cube)
    result = ob.optimal_design(problem, method=method, candidates=grid)
    assert 7 / examples.d_sensitivity(problem, result.design, grid).max() >= 0.999
    assert 7 * result.history.log_value.iloc[-1] == pytest.approx(result.log_det, abs=1e-3)


def test_point_exchange_keeps_to_its_candidates():
    problem = ob.Problem("linear", np.zeros(6), terms="quadratic", region=SQUARE)
    nine = list(itertools.product([-1, 0, 1], repeat=2))
    rows = problem.regressors(ob.exact_design(problem, 7, candidates=nine).design.points)
    assert np.linalg.det(rows.T @ rows) == pytest.approx(960)
    further = ob.augment(problem, nine[:5], runs=2, candidates=nine).added.points
    assert all(tuple(run) in nine for run in further)


def test_a_route_without_iterations_has_one_row():
    result = ob.optimal_design(ob.Problem("logit", [0.1, 1, 0, 0]))
    (row,) = result.history.itertuples()
    assert (4 * row.log_value, row.efficiency_bound) == pytest.approx((result.log_det, 1))


def test_an_iteration_limit_is_reported():
    result = ob.optimal_design(
        SUITE["logistic"][0], method="multiplicative", options={"iterations": 3}
    )
    assert result.status == "iteration_limit" and len(result.history) == 4


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda p: ob.optimal_design(p, method="rex", options={"tol": 1}),
            "efficiency and iterations",
        ),
        (lambda p: ob.optimal_design(p, method="rex", grid=5), "only with the method cvxpy"),
        (lambda p: ob.optimal_design(p, method="rex", candidates=GRID[:2]), "no weights"),
        (lambda p: ob.exact_design(p, method="ipopt", candidates=GRID), "point-exchange"),
        (
            lambda p: ob.optimal_design(
                p.with_beta(ob.WorstCase([[0, 1, 1], [0, 2, 1]])), method="rex"
            ),
            "kinks",
        ),
    ],
)
def test_what_an_algorithm_cannot_take(call, cause):
    with pytest.raises(ob.OptballError, match=cause):
        call(SUITE["logistic"][0])


def test_coordinate_exchange_keeps_to_a_list_of_scattered_points(rng):
    points = rng.uniform(-1, 1, (40, 2))
    problem = ob.Problem("logit", [0, 2, 1], region=ob.Candidates(points))
    result = ob.exact_design(problem, 6, method="coordinate-exchange", starts=4)
    assert all(run in points.tolist() for run in result.design.points.tolist())
    assert result.efficiency > 0.9 * ob.exact_design(problem, 6).efficiency
