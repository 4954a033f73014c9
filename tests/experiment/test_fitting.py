"""The fit is the likelihood's maximum, by computations that share no code with it."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import optball as ob
from optball.experiment import fitting
from optball.experiment.separation import separated
from optball.models import as_model

LINKS = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "loglog": stats.gumbel_r,
    "cauchit": stats.cauchy,
    "laplace": stats.laplace,
}
COUNTS = {
    "poisson": lambda y, n, mean: stats.poisson.logpmf(y, n * mean),
    "negative-binomial:0.5": lambda y, n, mean: stats.nbinom.logpmf(y, 2 * n, 1 / (1 + mean / 2)),
}


def log_likelihood(name, z, y, n):
    with np.errstate(all="ignore"):
        if name in COUNTS:
            return COUNTS[name](y, n, np.exp(z)).sum(axis=-1)
        good, bad = LINKS[name].logcdf(z), LINKS[name].logsf(z)
        return (np.where(y > 0, y * good, 0) + np.where(y < n, (n - y) * bad, 0)).sum(axis=-1)


@pytest.mark.parametrize(
    ("link", "trials", "successes", "beta"),
    [
        ("cloglog", 1000, [1, 6, 37, 354, 981, 1000, 1000, 1000, 999], (-4.026023, 1.123806)),
        ("probit", 1000, [0, 20, 500, 980, 1000, 1000, 1000, 1000, 999], (-3.662617, 1.825601)),
        ("cloglog", 20, [1, 4, 12, 20, 20, 20, 20, 20, 20, 19], (-0.825607, 0.350382)),
        ("cauchit", 5, [1, 0, 0, 0, 0, 5, 4, 5, 5], (-24.78452, 5.442308)),
    ],
)
def test_a_stray_outcome_in_a_tail(link, trials, successes, beta):
    data = {"x": range(len(successes)), "events": successes, "n": [trials] * len(successes)}
    assert ob.fit_pilot(data, link).problem.beta == pytest.approx(beta, rel=2e-6)


@pytest.mark.parametrize("name", [*LINKS, *COUNTS])
@settings(max_examples=20)
@given(st.integers(1, 3), st.sampled_from([1, 5, 40, 2000]), st.integers(0, 10**6))
def test_no_independent_optimiser_beats_the_fit(name, k, trials, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (int(rng.integers(3 * k + 5, 30)), k))
    rows, n = np.c_[np.ones(len(x)), x], np.full(len(x), trials)
    z = rows @ np.r_[rng.normal(), rng.normal(size=k) * rng.choice([1, 4, 9]) / np.sqrt(k)]
    strays = np.argsort(-np.abs(z))[: rng.integers(1, 4)]
    if name in LINKS:
        y = rng.binomial(n, LINKS[name].cdf(z))
        y[strays] = np.where(z[strays] > 0, trials - 1, 1)
    else:
        y = rng.poisson(n * np.exp(z / 2))
        y[strays] = rng.choice([0, 50], len(strays))
    try:
        beta = fitting.fit(as_model(name), rows, y, n, np.zeros(len(x)))
    except ob.InputError as error:
        assert "separation" in str(error)
        assume(False)

    # The best of a wide cloud of points, and our own answer, each polished without derivatives.
    cloud = rng.normal(size=(4000, k + 1)) * 10 ** rng.uniform(-1, 2, (4000, 1))
    values = np.nan_to_num(log_likelihood(name, cloud @ rows.T, y, n), nan=-np.inf)
    ends = [
        optimize.minimize(
            lambda b: np.nan_to_num(-log_likelihood(name, rows @ b, y, n), nan=1e300, posinf=1e300),
            start,
            method="Nelder-Mead",
            options={"xatol": 1e-5, "fatol": 1e-8, "maxfev": 250},
        ).fun
        for start in [beta, cloud[values.argmax()]]
    ]
    ours = log_likelihood(name, rows @ beta, y, n)
    assert np.isfinite(ours) and -min(ends) <= ours + 1e-8 * (1 + abs(ours))


@pytest.mark.parametrize("name", [*LINKS, *COUNTS])
def test_the_likelihoods_derivatives(name):
    model, z, step = as_model(name), np.array([-30, -6.5, -0.4, 0.3, 2.2, 6.0]), 1e-5
    here, up, down = (model.log_likelihood(z + h, 3.0, 7.0) for h in (0, step, -step))
    assert (up.value - down.value) / (2 * step) == pytest.approx(here.slope, rel=1e-6, abs=1e-8)
    assert (up.slope - down.slope) / (2 * step) == pytest.approx(here.curvature, rel=1e-6, abs=1e-8)


def test_a_climb_that_is_cut_short_is_not_accepted(monkeypatch):
    monkeypatch.setattr(fitting, "_STEPS", 2)
    with pytest.raises(ob.InputError, match="did not converge"):
        ob.fit_pilot({"x": [0, 1, 2], "events": [1, 30, 99], "n": [100] * 3}, "cloglog")


@given(st.integers(1, 4), st.booleans(), st.integers(0, 10**6))
def test_separation_agrees_with_a_linear_program(k, on_a_lattice, seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(-1, 2, (3 * k + 3, k)) if on_a_lattice else rng.normal(size=(3 * k + 3, k))
    rows = np.c_[np.ones(len(x)), x]
    assume(np.linalg.matrix_rank(rows) == k + 1)
    patterns = rng.choice([-1.0, 0.0, 1.0], (8, len(x)), p=[0.45, 0.1, 0.45])
    for side, verdict in zip(patterns, separated(rows, patterns), strict=True):
        pushed, level = side[:, None] * rows, rows[side == 0]
        zeros = np.zeros(len(pushed)), np.zeros(len(level))
        best = optimize.linprog(-pushed.sum(axis=0), -pushed, zeros[0], level, zeros[1], (-1, 1))
        assert verdict == (-best.fun > 1e-6)


def test_a_simulation_fails_only_where_there_is_no_estimate():
    problem = ob.Problem("cloglog", [0, 6])
    points = np.linspace(-1, 1, 9)
    outcome = ob.simulate(problem, points, replicates=200, repeats=300, textbook=False)
    assert outcome.trials["this design"].failed == 0
