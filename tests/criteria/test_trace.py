"""`Trace`, and a user's own criterion, against a convex program that shares no code with them."""

import itertools
import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import optball as ob
from parts import WeightedVariances

GRID = np.array(list(itertools.product([1, 2, 4], [10, 20])), dtype=float)
PROBLEM = ob.Problem("poisson", [0, 0.3, -0.05], levels={"a": [1, 2, 4], "b": [10, 20]})
ROWS = np.column_stack([np.ones(6), GRID]) * np.exp(GRID @ [0.3, -0.05] / 2)[:, None]


def variance(design, root):
    rows = np.column_stack([np.ones(len(design)), design.points])
    masses = design.weights * np.exp(rows @ PROBLEM.beta)
    return np.trace(root.T @ np.linalg.solve(rows.T @ (masses[:, None] * rows), root))


def least_variance(root):
    weights = cp.Variable(6, nonneg=True)
    total = cp.matrix_frac(root, ROWS.T @ cp.diag(weights) @ ROWS)
    return cp.Problem(cp.Minimize(total), [cp.sum(weights) == 1]).solve("CLARABEL")


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
def test_a_trace_is_in_the_users_own_parameters(method, rng):
    root = rng.normal(size=(3, 3))
    best = ob.optimal_design(PROBLEM, ob.Trace(root @ root.T), method=method)
    assert best.status == "optimal"
    assert variance(best.design, root) == pytest.approx(least_variance(root), rel=1e-6)


def test_a_users_criterion_may_ask_for_the_users_own_parameters():
    class InUnits(WeightedVariances):
        own_parameters = True

    root, best = np.diag(np.sqrt([1, 2, 3])), ob.optimal_design(PROBLEM, InUnits())
    assert best.status == "optimal" and "coded" not in best.criterion.describe()
    assert variance(best.design, root) == pytest.approx(least_variance(root), rel=1e-6)


def test_it_is_read_by_labels_and_a_singular_one_is_a_contrast():
    design = ob.optimal_design(PROBLEM, ob.Contrast({"a": 1, "b": -10})).design
    table = pd.DataFrame([[100, -10], [-10, 1]], ["b", "a"], ["b", "a"])
    assert ob.efficiency(PROBLEM, design, criterion=ob.Trace(table)) == pytest.approx(1, abs=1e-6)


def test_its_result_is_checked_again_from_the_file(cli, tmp_path):
    words = "design --model logit --beta 0,1,2 --runs 6 --trace x1=1,x2=5 -o"
    path = tmp_path / "result.json"
    assert cli(*words.split(), path)[0] == 0
    stored, checked = json.loads(path.read_text()), json.loads(cli("check", path, "--json")[1])
    assert stored["version"] == 5 and checked["criterion"] == "L"
    assert checked["efficiency"] == pytest.approx(stored["efficiency"])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2], [2, 1]], "semidefinite"),
        ([[1, 0], [1e-3, 1]], "symmetric"),
        ([0, 0, 0], "is zero"),
        ([1, 1], "has 2 entries for the 3 terms"),
        ({"z": 1}, "'z'"),
    ],
)
def test_bad_input_gets_one_line(matrix, message):
    with pytest.raises(ob.InputError, match=message):
        ob.optimal_design(PROBLEM, ob.Trace(matrix))
