"""The bound on the sensitivity of a model with equations, against dense samples."""

import numpy as np
import pytest

import examples
import optball as ob
from optball.algebra.parsing import parse
from optball.algebra.programs import Program
from optball.checker.general import certificate, search
from optball.checker.general.enclosures import ENCLOSURES, Enclosed
from optball.checker.general.taylor import pairs
from random_formulas import formula

REGIONS = [
    ob.Box([0.05], [4]),
    ob.Box([0.2, 0.2], [3, 3]),
    ob.Box([0.2, 0.2], [3, 3]).cut([[1, 2]], [6]),
    ob.Ellipsoid([2, 2], shape=[[1, 0.4], [0.4, 0.8]]),
]


def test_an_enclosure_holds_every_sampled_value(rng):
    tight = 0
    for _ in range(200):
        program = Program([parse(f"x*{formula(rng, ['a', 'x', 'y'], 3)}", "it")], ["a", "x", "y"])
        low = 10 ** rng.uniform(-2, 0.5, (2, 20))
        high, delta = low + 10 ** rng.uniform(-3, 0, low.shape), rng.uniform(-1, 1, (2, 40, 20))
        factors = [Enclosed.of_factor(j, low, high) for j in range(2)]
        with np.errstate(all="ignore"):
            model = program([0.7, *factors], ENCLOSURES)[0].best_model()
        (values,) = program([0.7, *((low + high)[:, None] + delta * (high - low)[:, None]) / 2])
        i, j = pairs(2)
        polynomial = model.value + (model.linear[:, None] * delta).sum(axis=0)
        polynomial += (model.quadratic[:, None] * delta[i] * delta[j]).sum(axis=0)
        errors = np.abs(values - polynomial)
        assert not np.any(errors > model.remainder + 1e-11 * (1 + np.abs(values)))
        tight += (model.remainder < 1e-3).mean()
    assert tight > 100


@pytest.mark.parametrize("seed", range(16))
def test_no_sampled_point_is_above_an_exhaustive_bound(seed, monkeypatch):
    """The search is blinded, so that it is the cells that must find the highest peak."""
    monkeypatch.setattr(certificate, "highest", lambda s, own: search.Peak(0.0, own[0]))
    monkeypatch.setattr(certificate, "highest_among", lambda s, own: search.Peak(0.0, own[0]))
    rng, region = np.random.default_rng(seed), REGIONS[seed % 4]
    names = ["x", "y"][: region.k]
    mean = f"a*{names[-1]} + sin(b*x + {formula(rng, ['b', *names], 2)})"
    mean, response = [(mean, None), (f"expit({mean})", "binary"), (f"exp({mean})", "poisson")][
        seed % 3
    ]
    beta = ob.Prior([[0.3, 1], [0.5, 2]]) if seed % 5 == 0 else [0.3, 2]
    model = ob.Nonlinear(mean, ["a", "b"], response)
    problem = ob.Problem(model, beta, names=names, region=region, log=["x"] * (seed > 11))
    sample = problem.coding.region.decode(problem.coding.region.sample(20_000, rng))
    design = problem.design(sample[:6])
    verdict, highest = ob.certify(problem, design), examples.d_sensitivity(problem, design, sample)
    assert verdict.exhaustive
    assert highest.max() * (1 - 1e-9) <= verdict.max_sensitivity <= 1.1 * highest.max()


def test_a_spike_that_no_search_would_meet_is_found():
    model = ob.Nonlinear("a + b*(x + 5*exp(-((x - 0.3217)/1e-7)^2))", ["a", "b"])
    problem = ob.Problem(model, [0, 1], region=ob.Box([0], [1]))
    assert ob.certify(problem, [0, 1]).argmax == pytest.approx([0.3217])


def test_a_formula_with_zero_over_zero_is_searched_and_says_so():
    model = ob.Nonlinear("a*(1 - exp(-k*x))/x", ["a", "k"])
    best = ob.optimal_design(ob.Problem(model, [1, 3], region=ob.Box([0], [3])))
    assert best.status == "best_found" and not best.certificate.exhaustive
