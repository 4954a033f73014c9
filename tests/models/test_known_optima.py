"""Nonlinear and categorical models against optima from the literature, and on hard problems."""

import numpy as np
import pytest

import known_models as known
import optball as ob
from optball_solvers.approximate import one_factor


@pytest.mark.parametrize("name", known.ON_A_REGION)
def test_three_routes_certify_each_known_optimum(name):
    problem, criterion, value = known.ON_A_REGION[name]
    for method in ("general", "cvxpy", "ipopt"):
        best = ob.optimal_design(problem, criterion, method=method)
        assert (best.method, best.status) == (method, "optimal")
        wanted = value if criterion == "D" else -np.log(value)
        assert known.value_of(best) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("name", known.HARD)
def test_three_routes_agree_on_hard_problems(name):
    results = [ob.optimal_design(known.HARD[name], method=m) for m in ("auto", "cvxpy", "ipopt")]
    assert {result.status for result in results} == {"optimal"}
    assert np.ptp([result.log_det for result in results]) < 1e-5


@pytest.mark.parametrize("name", known.ON_A_LIST)
def test_known_optima_on_candidates(name):
    problem, candidates, value = known.ON_A_LIST[name]
    best = ob.optimal_design(problem, candidates=candidates)
    assert best.log_det == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("runs", known.ODOUR_EXACT)
def test_known_exact_designs(runs):
    best = ob.exact_design(known.ODOUR, runs, candidates=known.CORNERS, starts=5)
    assert best.log_det == pytest.approx(known.ODOUR_EXACT[runs], abs=1e-6)


def test_six_factors_are_searched_and_said_to_be():
    best = ob.optimal_design(known.SURFACE)
    assert best.log_det > known.SURFACE_LOG_DET - 1e-5
    assert best.status == "best_found" and not best.certificate.exhaustive


@pytest.mark.parametrize("kind", [ob.Prior, ob.WorstCase])
def test_an_uncertain_beta_by_three_routes(kind):
    problem = known.named("sigmoid-emax", kind([[0, 1, 5, 1], [0, 1, 50, 0.6]]), 0, 150)
    results = [ob.optimal_design(problem, method=m) for m in ("auto", "cvxpy", "ipopt")]
    assert {result.status for result in results} == {"optimal"}
    assert np.ptp([result.log_det for result in results]) < 1e-3


@pytest.mark.parametrize("criterion", ["D", "A", "I"])
def test_the_short_way_on_an_interval_agrees_with_the_long_one(criterion, monkeypatch):
    answers, short_way = [], one_factor.solve
    monkeypatch.setattr(one_factor, "solve", lambda *given: answers.append(short_way(*given)))
    problem = known.named("emax", [0, 1, 25], 0, 150)
    long_way, (short,) = ob.optimal_design(problem, criterion), answers
    assert short.design.weights == pytest.approx(long_way.design.weights, abs=1e-6)
    points = problem.coding.region.decode(short.design.points)
    assert points == pytest.approx(long_way.design.points, abs=1e-4)


def test_two_outcomes_are_a_binary_glm():
    logit = ob.optimal_design(ob.Problem("probit", [0.3, 2, -1], region=known.SQUARE))
    models = {
        ob.Ordinal(2, "probit"): [-0.3, 2, -1],
        ob.ContinuationRatio(2, "probit"): [0.3, 2, -1],
        ob.Nonlinear("pnorm(a + b*x + c*y)", ["a", "b", "c"], "binary"): [0.3, 2, -1],
    }
    for model, beta in models.items():
        best = ob.optimal_design(ob.Problem(model, beta, region=known.SQUARE))
        assert best.log_det == pytest.approx(logit.log_det, abs=1e-6)
