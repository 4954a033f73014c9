"""The yardsticks of the atlas of runs, and the arithmetic behind its proved statements."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy.optimize import least_squares

import optball as ob
from optball.theory import runs, whole_orbits


@pytest.mark.parametrize(("k", "count"), [*itertools.product([3, 4, 5], [3, 4, 5, 6])])
def test_which_numbers_of_runs_fill_an_orbit(k, count, rng):
    def misfit(flat):
        u = flat.reshape(count, k - 1)
        u = u / np.linalg.norm(u, axis=1, keepdims=True)
        return np.append(u.mean(axis=0), u.T @ u / count - np.eye(k - 1) / (k - 1))

    least = min(least_squares(misfit, rng.normal(size=count * (k - 1))).cost for _ in range(5))
    assert (least < 1e-8) == whole_orbits.fills_an_orbit(count, k)


def test_a_pole_and_an_orbit_have_an_efficiency_that_no_model_changes():
    expected = (4 / 5 * (4 / 5 * 4 / 3) ** 3) ** (1 / 4)  # one run of five at the pole, for k = 3
    for problem in (ob.Problem("poisson", [0, 3, 0, 0]), ob.Problem("logit", [-4, 1, 0, 0])):
        assert whole_orbits.on_whole_orbits(problem, 5) == pytest.approx(expected)
        assert whole_orbits.on_optimal_orbits(problem, 5) == pytest.approx(expected)
    assert whole_orbits.on_whole_orbits(ob.Problem("logit", [0, 1, 0]), 2) == 0


@pytest.mark.parametrize(("k", "first"), runs._SURELY_NEAR_FROM.items())
def test_from_which_number_of_runs_the_loss_is_surely_small(k, first):
    def is_sure(total):
        fewest = math.ceil(total / (k + 1) - 0.5)
        fill = all(whole_orbits.fills_an_orbit(n, k) for n in range(fewest, total - fewest + 1))
        return fill and 4 * fewest * (total - fewest) >= 1000

    assert not is_sure(first - 1) and all(map(is_sure, range(first, 200)))


def test_two_levels_do_not_suffice_for_every_number_of_runs():
    problem = ob.Problem("poisson", [0, 0.61, 0, 0])
    best = ob.exact_design(problem, 9)
    assert len(best.search.levels) == 4 and best.search.gain > 5e-4


def test_the_steps_of_the_proof_for_cloglog():
    def u(z, order=0):
        return mpmath.diff(lambda x: mpmath.expm1(mpmath.exp(x)) * mpmath.exp(-2 * x), z, order)

    def height(z):
        return 2 * u(z) / u(z, 2) - (u(z, 1) / u(z, 2)) ** 2

    for z in np.linspace(-2, 2, 9):
        series = mpmath.nsum(lambda n, z=z: mpmath.exp((n - 2) * z) / mpmath.factorial(n), [1, 90])
        assert float(series) == pytest.approx(math.exp(-ob.Problem("cloglog", [0, 1]).model.log(z)))
        derivative = -2 * u(z, 3) * (u(z) * u(z, 2) - u(z, 1) ** 2) / u(z, 2) ** 3
        assert float(mpmath.diff(height, z)) == pytest.approx(float(derivative))


def test_each_claim_says_what_it_rests_on(cli):
    report = ob.theory.validate(["runs-pole", "runs-two", "lemma-2"])
    assert {one.standing for one in report.claims} == {"paper", "proof", "evidence"}
    assert "rests on" in str(report)
