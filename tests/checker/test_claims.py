"""A certificate claims only what was shown."""

import flint
import mpmath as mp
import numpy as np
import pytest

import optball as ob
from helpers import logit
from optball.checker.ball_information import information
from optball.criteria import Criterion
from optball.criteria.average import AverageVariance


def bumpy(z):
    return (1 + z * z) ** -2 + 0.01 * np.exp(-(((z - 102) / 0.2) ** 2) / 2)


def test_a_narrow_bump_is_found_under_a_very_steep_slope():
    certificate = ob.certify(ob.Problem(bumpy, [0, 1e5]), [0.577e-5, -0.577e-5])
    assert certificate.max_sensitivity >= 554.9 and not certificate.optimal
    with pytest.raises(ob.InputError, match="limit for your own intensity"):
        ob.Problem(bumpy, [0, 2e6])


@pytest.mark.parametrize(("setting", "value"), [("cap", 1), ("cap", 2), ("prec", 2)])
def test_a_proof_does_not_depend_on_the_callers_settings(setting, value, monkeypatch):
    monkeypatch.setattr(flint.ctx, setting, value)
    certificate = ob.certify(logit(1, 0, 4), [-0.5, 0.5], rigorous=True)
    assert certificate.proved and not certificate.optimal
    assert certificate.max_sensitivity == pytest.approx(
        ob.certify(logit(1, 0, 4), [-0.5, 0.5]).max_sensitivity
    )
    assert certificate.max_sensitivity == pytest.approx(2.3811, abs=1e-4)
    assert getattr(flint.ctx, setting) == value


def test_only_what_was_proved_stands_under_that_word():
    problem, square = ob.Problem("linear", [0, 1, 0]), [[1, 0], [-1, 0], [0, 1], [0, -1]]
    assert ob.certify(problem, square, rigorous=True, tolerance=1e-12).optimal
    beyond = repr(ob.certify(problem, square, rigorous=True, tolerance=1e-17))
    assert "proved" in beyond and "not optimal" not in beyond and "reached at" not in beyond


def test_the_proofs_name_the_number_of_runs(cli):
    assert cli("prove")[1].count("every two-orbit design of k + 1 runs") == 2


@pytest.mark.parametrize(("center", "slope"), [(9e8 + 0.1, 1e7), (1e6 + 0.1, 1e5), (9e8, 1.0)])
def test_the_verdict_is_true_of_the_points_far_from_the_origin(center, slope):
    problem = ob.Problem("logit", [-center * slope, slope], region=ob.Ellipsoid.ball([center]))
    result = ob.optimal_design(problem)
    with mp.workdps(60):
        b0, b1 = map(mp.mpf, problem.beta.tolist())
        (a, b), (v, w) = result.design.points[:, 0].tolist(), result.design.weights.tolist()
        det = v * w * (mp.mpf(a) - b) ** 2
        for x in (a, b):
            det /= 2 + 2 * mp.cosh(b0 + b1 * x)
        log_det = float(mp.log(det))
    best = ob.optimal_design(logit(1, problem.beta0, slope)).log_det
    assert result.efficiency == pytest.approx(np.exp((log_det - best) / 2), abs=1e-7)
    assert (result.status == "optimal") == ob.certify(problem, result.design).optimal
    assert slope < 1e7 or (result.status == "not_certified" and result.efficiency < 0.999)


@pytest.mark.parametrize(
    "heavy",
    [
        [[0.1, 0.2], [0.1, 0.2], [-0.3, 0.1], [-0.3, 0.1]],
        [[0, 0], [0.125, 0.25], [-0.125, -0.25], [-0.25, -0.5]],
    ],
    ids=["replicated", "on a line"],
)
def test_rounding_in_heavy_runs_does_not_pass_for_information(heavy):
    problem, points = ob.Problem("cloglog", [0, 4, 3]), [*heavy, [0.8, 0.6]]
    with mp.workdps(200):
        matrix = mp.zeros(3)
        for x, y in points:
            f, t = mp.matrix([1, x, y]), mp.exp(4 * mp.mpf(x) + 3 * mp.mpf(y))
            matrix += t * t / mp.expm1(t) * f * f.T / 5
        exact = float(mp.log(mp.det(matrix)))
    assert information(problem, ob.Design(points)).log_det(problem) == pytest.approx(
        exact, rel=1e-11
    )
    assert heavy[0] != heavy[1] or exact == pytest.approx(-148.43, abs=0.005)


class OneSlope(Criterion):
    name, meaning = "V", "variance of the second slope"

    def log_value(self, covariance):
        return -np.log((covariance.root[..., 2, :] ** 2).sum(axis=-1))

    def sensitivity(self, covariance):
        row = covariance.root[..., 2:3, :]
        return row.mT @ row / (row**2).sum(axis=-1, keepdims=True)

    def convex_form(self, blocks):
        return blocks[-1].whitened[-1, -1], []


def test_a_criterion_that_is_not_invariant_is_never_solved_on_orbits():
    problem, criterion = logit(), OneSlope()
    with pytest.raises(ob.InputError, match="only for the paper's criteria"):
        ob.formulations.marginal_weights(problem, criterion=criterion)
    runs = ob.exact_design(problem, 6, criterion=criterion, starts=4)
    assert runs.method == "general" and runs.orbits is None
    assert runs.criterion.describe().endswith("in coded factors)")


def test_a_criterion_with_a_wrong_gradient_is_refused():
    class Careless(AverageVariance):
        def sensitivity(self, covariance):
            return np.eye(covariance.counts.size) / covariance.counts.sum()

    with pytest.raises(ob.InputError, match="not its gradient"):
        ob.optimal_design(logit(), Careless())
