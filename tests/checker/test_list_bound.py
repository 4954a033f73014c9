"""Branch and bound on a list, against full enumeration."""

import itertools

import numpy as np
import pytest

import optball as ob
from structured import INTENSITIES, model_matrix, quadratic


@pytest.mark.parametrize(("runs", "determinant"), [(12, 20_971_520), (14, 131_072_000)])
def test_the_best_runs_on_three_levels_of_three_factors(runs, determinant):
    problem = quadratic(3)
    verdict = ob.certify_exact(problem, ob.exact_design(problem, runs, starts=32))
    assert verdict.optimal and verdict.status == "closed"
    assert verdict.upper_log_det == pytest.approx(np.log(determinant / runs**10), abs=1e-6)


def random_case(seed):
    """A problem, its rows [β, candidate, term], and every design as counts."""
    rng = np.random.default_rng(seed)
    model, terms = rng.choice(list(INTENSITIES)), str(rng.choice(["linear", "interactions"]))
    points, at_most = rng.normal(size=(8, 2)) * [1, 1000], [None, 1, 2][seed % 3]
    rows, runs = model_matrix(points, terms), int(rng.integers(4, 8))
    betas = rng.normal(size=(1 + seed % 2, rows.shape[1])) / np.abs(rows).max(axis=0)
    region = ob.Candidates(points, at_most)
    problem = ob.Problem(str(model), ob.Prior(betas), terms=terms, region=region)
    choices = itertools.combinations_with_replacement(range(8), runs)
    counts = np.array([np.bincount(one, minlength=8) for one in choices])
    rows = np.sqrt(INTENSITIES[model](betas @ rows.T))[..., None] * rows
    return problem, points, rows, counts[counts.max(axis=1) <= (at_most or runs)]


def log_dets(rows, counts):
    information = np.einsum("dn,bni,bnj->dbij", counts / counts[0].sum(), rows, rows)
    regular = (counts > 0).sum(axis=1) >= rows.shape[-1]
    return np.where(regular, np.linalg.slogdet(information)[1].mean(axis=1), -np.inf)


@pytest.mark.parametrize("seed", range(18))
def test_search_and_proof_agree_with_enumeration(seed):
    problem, points, rows, counts = random_case(seed)
    values = log_dets(rows, counts)
    result = ob.exact_design(problem, int(counts[0].sum()))
    assert result.log_det == pytest.approx(values.max(), abs=1e-8)
    assert ob.certify_exact(problem, result).optimal

    second = np.where(values < values.max() - 1e-4, values, -np.inf).argmax()
    for poor in (second, values.argmin()):
        verdict = ob.certify_exact(problem, points.repeat(counts[poor], axis=0))
        efficiency = np.exp((values[poor] - values.max()) / problem.parameters)
        assert not verdict.optimal and verdict.status == "closed"
        assert verdict.efficiency_bound == pytest.approx(efficiency, abs=1e-6)
        assert 0 <= verdict.upper_log_det - values.max() < 1e-6


@pytest.mark.parametrize("seed", [1, 2, 6])
def test_further_runs(seed):
    problem, points, rows, counts = random_case(seed)
    result = ob.augment(problem, points[:2], runs=int(counts[0].sum()) - 2)
    best = log_dets(rows, counts[(counts[:, :2] > 0).all(axis=1)]).max()
    assert ob.certify_exact(problem, result).upper_log_det == pytest.approx(best, abs=1e-6)


def test_the_average_variance_on_a_list(rng):
    points = rng.normal(size=(8, 2))
    problem, rows = (
        ob.Problem("linear", region=ob.Candidates(points)),
        model_matrix(points, "linear"),
    )
    choices = list(map(list, itertools.combinations(range(8), 3)))
    variances = [np.sum((rows @ np.linalg.inv(rows[one])) ** 2) for one in choices]
    verdict = ob.certify_exact(problem, points[choices[0]], "I")
    assert verdict.efficiency_bound == pytest.approx(min(variances) / variances[0], abs=1e-6)


def test_when_the_time_ends_the_gap_is_left():
    points = ob.exact_design(quadratic(4), 18, starts=4).design.points
    verdict = ob.certify_exact(quadratic(4), points, seconds=0.05)
    assert verdict.status == "time_limit" and not verdict.optimal
    assert -11.8154989 < verdict.upper_log_det < ob.optimal_design(quadratic(4)).log_det + 0.5
