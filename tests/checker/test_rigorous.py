import json

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

import optball as ob
from helpers import MODELS, OPTIMA, disguised, each, in_ball, logit, problem_of
from optball.checker.rigorous import balls, intensities
from optball.checker.slices import Slices
from optball.models import as_model
from optball.theory import proofs


@each([row for row in OPTIMA if row["k"] <= 6])
def test_the_reference_optima_are_proved(row):
    problem = problem_of(row)
    result = ob.optimal_design(problem)
    for design in (result.design, result.orbits):
        certificate = ob.certify(problem, design, rigorous=True)
        assert certificate.proved and certificate.optimal
        assert 1 - 1e-8 <= certificate.efficiency_bound <= 1 + 1e-14


@settings(max_examples=40)
@given(st.sampled_from(MODELS), st.integers(1, 4), st.floats(0.1, 5), st.integers(0, 10**6))
def test_the_proved_bound_is_sharp_and_never_below_the_numerical_maximum(model, k, beta1, seed):
    rng = np.random.default_rng(seed)
    problem = disguised(ob.Problem.canonical(model, k, rng.uniform(-1, 1), beta1), rng)
    coded = in_ball(rng, k + 3, k)
    coded[:, 0] /= max(1, beta1 / 2)
    design = ob.Design(problem.from_canonical(coded), rng.uniform(0.2, 1, k + 3))
    numerical, proved = (ob.certify(problem, design, rigorous=flag) for flag in (False, True))
    assert proved.proved and not numerical.proved
    assert 1 - 1e-11 <= proved.max_sensitivity / numerical.max_sensitivity <= 1 + 1e-9


@settings(max_examples=25)
@given(st.sampled_from(MODELS), st.integers(1, 4), st.floats(1e-3, 0.1), st.integers(0, 10**6))
def test_a_perturbed_design_is_never_proved_optimal(model, k, size, seed):
    problem = disguised(ob.Problem.canonical(model, k, 0.3, 2), np.random.default_rng(seed))
    best = ob.optimal_design(problem).design
    weights = best.weights * (1 + size * (np.arange(len(best)) == seed % len(best)))
    assert not ob.certify(problem, ob.Design(best.points, weights), rigorous=True).optimal


def test_a_wrong_multiplier_cannot_make_the_bound_too_low(monkeypatch):
    problem, design = logit(), [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    monkeypatch.setattr(Slices, "multiplier", lambda *_: 0.0)
    certificate = ob.certify(problem, design, rigorous=True)
    assert not certificate.proved or certificate.max_sensitivity >= 32.799349


def test_a_proof_that_does_not_close_says_so():
    result = ob.optimal_design(logit())
    certificate = ob.certify(result.problem, result.design, rigorous=True, budget=3)
    assert certificate.proof == "not proved" and not certificate.optimal
    assert "not proved" in repr(certificate)
    assert ob.certify(logit(1), [0.5, 0.5], rigorous=True).proof == "not proved"


@pytest.mark.parametrize("name", MODELS)
def test_the_ball_formulas_enclose_the_intensity(name):
    model = as_model(name)
    with balls.precision(300):
        for z in (-9.5, -0.2, 0.0, 1.3, 5.5):
            assert float(intensities.intensity(model, arb(z)).log()) == pytest.approx(model.log(z))
            widest = balls.above(intensities.ceiling(model, arb(z, 0.25)))
            assert widest >= np.exp(model.log(z + np.linspace(-0.25, 0.25, 11))).max()


def test_what_cannot_be_proved_is_refused():
    with pytest.raises(ob.InputError, match="built-in"):
        ob.certify(ob.Problem(np.exp, [0, 1]), [-1, 1], rigorous=True)
    with pytest.raises(ob.InputError, match="D only"):
        ob.certify(logit(1), [-1, 1], criterion="A", rigorous=True)


def test_the_computer_assisted_proofs(cli):
    status, out, _ = cli("prove", "--json")
    assert status == 0 and [proof["proved"] for proof in json.loads(out)["proofs"]] == [True] * 3


def test_false_statements_are_not_proved():
    assert not proofs.theorem_2a_fails("logit", 3, "-2", "1").proved  # there the theorem holds
    assert not proofs.theorem_2a_fails("logit", 3, "2", "1").proved  # there its premise fails
    assert not proofs.jittering_wins("logit", 3, "0", "1").proved  # two orbits are optimal
    assert not proofs.jittering_wins("cauchit", 2, "0", "3").proved  # not log-concave
