"""The mixed-integer model, under the budgets and caps of published problems."""

import itertools
import sys

import cvxpy as cp
import numpy as np
import pytest

import optball as ob
from structured import INTENSITIES, levels, model_matrix, quadratic

GRID = np.array(list(itertools.product(range(11), repeat=2)))
COSTS = 5 + GRID @ [1, 2]


def solved(problem, points, runs, more=lambda counts: [], **options):
    model = ob.formulations.candidate_counts(problem, points, runs, **options)
    counts = model.var_dict["counts"]
    model = cp.Problem(model.objective, [*model.constraints, *more(counts)])
    assert ob.formulations.solve(model).status == "converged"
    return counts.value, model.value


def log_det(rows, counts):
    return np.linalg.slogdet(rows.T * counts @ rows)[1]


def test_seven_runs_on_three_levels_of_two_factors():
    points = list(itertools.product((-1, 0, 1), repeat=2))
    counts, value = solved(quadratic(2), points, 7)
    rows = model_matrix(points, "quadratic")
    assert log_det(rows, counts.round()) == pytest.approx(np.log(960))
    assert log_det(rows, np.full(9, value / 9)) == pytest.approx(np.log(960), abs=1e-3)


def test_two_coatings_under_two_budgets():
    problem = ob.Problem("linear", categories={"coating": ["a", "b"]})
    counts, _ = solved(problem, [[0], [1]], None, lambda n: [cp.sum(n) <= 20, n @ [1, 2] <= 23])
    assert counts == pytest.approx([11, 6])


def test_a_paid_study_with_caps():
    problem = ob.Problem("logit", [0, 3, 3, 3], categories={"sex": [0, 1], "age": [0, 1, 2]})
    points = list(itertools.product(range(2), range(3)))
    counts, _ = solved(problem, points, 200, lambda n: [n <= [50, 40, 10, 200, 150, 50]])
    assert counts == pytest.approx([50, 40, 10, 100, 0, 0], abs=1e-4)
    rows = problem.regressors(points)
    weights = counts / 200 * INTENSITIES["logit"](rows @ problem.beta)
    assert log_det(rows, weights) == pytest.approx(-17.3624302, abs=1e-5)


def test_an_ordinal_trial_with_caps_on_its_groups():
    thresholds = [-4.047, -2.225, -0.302, 1.386]
    slopes = [[0.131, -4.214], [0.376, -3.519], [0.237, -2.42], [0.12, -1.284]]
    grid = {"dose": [1, 2, 3, 4], "severe": [0, 1]}
    model = ob.Ordinal(5, proportional=False)
    problem = ob.Problem(model, np.append(thresholds, slopes), levels=grid)
    points = [[dose, severe] for severe in (0, 1) for dose in (1, 2, 3, 4)]
    counts, _ = solved(
        problem, points, 600, lambda n: [cp.sum(n[:4]) <= 392, cp.sum(n[4:]) <= 410], whole=False
    )
    assert counts == pytest.approx([155.61, 0, 0, 99.99, 167.74, 0, 0, 176.66], abs=0.05)


def test_a_bounded_density():
    points = np.linspace(-1, 1, 201)[:, None]
    problem = ob.Problem("linear", terms="quadratic", region=ob.Candidates(points, at_most=1))
    counts, _ = solved(problem, points, 60, whole=False)
    assert log_det(model_matrix(points, "quadratic"), counts / 60) == pytest.approx(
        -2.4368786, abs=1e-6
    )


@pytest.mark.parametrize(("at_most", "known"), [(None, 46.1274844), (1, 43.6449423)])
def test_fractional_runs_under_a_budget(at_most, known):
    problem = ob.Problem("linear", terms="quadratic", region=ob.Candidates(GRID, at_most))
    counts, _ = solved(problem, GRID, None, lambda n: [n @ COSTS <= 1000], whole=False)
    assert log_det(model_matrix(GRID, "quadratic"), counts) == pytest.approx(known, abs=1e-5)


def test_without_scip_it_says_how_to_get_it(monkeypatch):
    model = ob.formulations.candidate_counts(ob.Problem("linear", levels=levels(1)), [-1, 1], 2)
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(ob.InputError, match=r"extra \[scip\]"):
        ob.formulations.solve(model)
