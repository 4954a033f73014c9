"""Searches that once fell short."""

from types import SimpleNamespace

import numpy as np
import pytest

import optball as ob
from optball_solvers import budget


def test_runs_crowd_into_the_low_end_of_a_log_ellipse():
    region = ob.Ellipsoid.from_bounds([0.01, 150], [1000, 200])
    problem = ob.Problem("logit", [-4, 0.2, 0.02], log=["x1"], region=region)
    assert ob.exact_design(problem, 7).efficiency > 0.9805


def test_interactions_on_a_log_ellipsoid_reach_their_optimum():
    region = ob.Ellipsoid.from_bounds([1, 150, 5.5], [1000, 200, 8])
    problem = ob.Problem("linear", [0] * 7, log=["x1"], terms="interactions", region=region)
    assert ob.optimal_design(problem).certificate.efficiency_bound > 1 - 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_cube_is_no_worse_than_its_three_levels(seed):
    problem = ob.Problem(
        "linear", np.zeros(21), terms="quadratic", region=ob.Box([-1] * 5, [1] * 5)
    )
    rows = problem.regressors(ob.exact_design(problem, 30, seed=seed).design.points)
    assert np.linalg.slogdet(rows.T @ rows / 30)[1] >= -15.1236


def test_a_time_limit_covers_the_optimum_and_the_sheet(monkeypatch):
    ticks = iter(range(10**9))  # each look at the clock takes a hundredth of a second
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: next(ticks) / 100))
    beta = np.random.default_rng(0).normal(size=28)
    problem = ob.Problem("logit", beta, terms="quadratic", region=ob.Box([-1] * 6, [1] * 6))
    result = ob.exact_design(problem, 40, seconds=2, progress=False)
    assert result.status == "time_limit" and "no time to finish" in result.notes[0]
    used = next(ticks)
    assert ob.run_sheet(problem, result).efficiency == pytest.approx(result.efficiency)
    assert next(ticks) == used + 1  # so no solver ran
