import ast
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import optball as ob
from helpers import MODELS, ROOT, disguised, in_ball, log_det, logit, on_sphere, sensitivity
from optball.checker.ball_information import information
from optball.checker.peaks import global_maximum


@pytest.mark.parametrize(
    ("beta", "points", "peak"),
    [
        ([0, 50, 0], [[0.1, 0], [-0.1, 0], [0.05, 0.9]], 282.58728),
        ([0.1, 1, 0, 0], [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], 32.799349),
    ],
)
def test_known_maximum_sensitivities(beta, points, peak):
    certificate = ob.certify(ob.Problem("logit", beta), ob.Design(points))
    assert certificate.max_sensitivity == pytest.approx(peak, rel=1e-7)
    assert not certificate.optimal


@given(st.sampled_from(MODELS), st.integers(1, 5), st.floats(0.05, 12), st.integers(0, 10**6))
def test_no_point_of_the_region_is_above_the_maximum(model, k, beta1, seed):
    rng = np.random.default_rng(seed)
    problem = disguised(ob.Problem.canonical(model, k, rng.uniform(-1, 1), beta1), rng)
    coded = in_ball(rng, k + 2 + seed % 5, k)
    coded[:, 0] /= max(1, beta1 / 2)  # so that the plain inverse below is accurate
    design = ob.Design(problem.from_canonical(coded), rng.uniform(0.2, 1, len(coded)))
    certificate = ob.certify(problem, design)

    def at(coded):
        return sensitivity(problem, design, problem.from_canonical(np.atleast_2d(coded)))

    sample = np.vstack([on_sphere(rng, 3000, k), in_ball(rng, 1000, k)])
    climbed = minimize(lambda u: -at(u / max(1, np.linalg.norm(u)))[0], sample[at(sample).argmax()])
    assert max(at(sample).max(), -climbed.fun) <= certificate.max_sensitivity * (1 + 1e-8)
    # The maximum is attained, so it is no mere upper bound.
    assert problem.region.radii(certificate.argmax) <= 1 + 1e-12
    attained = sensitivity(problem, design, certificate.argmax[None])[0]
    assert attained == pytest.approx(certificate.max_sensitivity, rel=1e-8)
    assert certificate.efficiency_bound <= ob.efficiency(problem, design) + 1e-9
    assert information(problem, design).log_det(problem) == pytest.approx(log_det(problem, design))


def test_a_symmetric_design_is_the_hard_case():
    problem, design = (
        logit(),
        ob.Design(np.vstack([np.diag([1, 0.9, 0.5]), -np.diag([1, 0.9, 0.5])])),
    )
    certificate = ob.certify(problem, design)
    assert abs(certificate.argmax[2]) > 0.9
    assert sensitivity(problem, design, certificate.argmax[None]) == pytest.approx(
        certificate.max_sensitivity
    )


def test_a_peak_as_narrow_as_a_millionth_is_found():
    wide, steep = logit(1, 0, 40), logit(1, -3e5, 1e6)
    predictors = np.array([-3.0, 4.0])
    expected = ob.certify(wide, predictors / 40).max_sensitivity
    assert ob.certify(steep, 0.3 + predictors / 1e6).max_sensitivity == pytest.approx(
        expected, rel=1e-8
    )


def test_a_narrow_bump_in_a_users_intensity_is_found():
    problem = ob.Problem(lambda z: 1 + 5 * np.exp(-(((z - 17.3) / 0.03) ** 2)), [0, 40])
    assert ob.certify(problem, [-1, 1]).argmax == pytest.approx([17.3 / 40], abs=1e-4)


def test_the_higher_of_two_nearly_equal_peaks_wins():
    def function(x):
        return np.maximum(-((x - 0.2) ** 2), 1e-7 - np.abs(x + 0.4321))

    value, place = global_maximum(function, np.linspace(-1, 1, 51))
    assert (value, place) == pytest.approx((1e-7, -0.4321), abs=1e-10)


def test_runs_with_wildly_unequal_intensities_keep_their_log_det():
    points = [[1, 0], [-0.5, 0.8], [-0.6, -0.7], [0.1, 0.3]]
    problem = ob.Problem("poisson", [0, 100, 0])
    with mp.workdps(300):
        rows = [mp.matrix([1, *point]) for point in points]
        exact = mp.log(mp.det(sum((mp.exp(100 * f[1]) * f * f.T / 4 for f in rows), mp.zeros(3))))
    found = information(problem, ob.Design(points)).log_det(problem)
    assert found == pytest.approx(float(exact), rel=1e-12)


@pytest.mark.parametrize(
    "design",
    [
        ob.Design([[0, 0], [1, 0]]),
        ob.Design([[0.1, 0.2], [0.2, 0.4], [0.3, 0.6], [-0.1, -0.2]]),
        ob.Design([[0, 0], [1, 0], [0, 1]], [1, 1, 0]),
        ob.Design([[0.3, 0.3]] * 5),
        ob.Orbits([0.2]),
        ob.Orbits([1, -1]),
    ],
)
def test_a_singular_design_is_reported_as_such(design):
    problem = ob.Problem("logit", [0, 1, 2])
    certificate = ob.certify(problem, design)
    assert certificate.singular and not certificate.optimal and "singular" in repr(certificate)
    assert (certificate.max_sensitivity, certificate.efficiency_bound) == (math.inf, 0)
    assert ob.efficiency(problem, design) == 0


def test_a_slightly_wrong_design_is_not_optimal():
    problem = logit()
    rounded = ob.Orbits(ob.optimal_design(problem).orbits.positions, [4, 3])
    assert ob.efficiency(problem, rounded) == pytest.approx(0.9999987, abs=1e-7)
    assert not ob.certify(problem, rounded).optimal
    assert ob.certify(problem, rounded, tolerance=1e-2).optimal


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ([[0, 0], [0.8, 0.7], [0, 1]], "point 2 lies outside"),
        ([[0, 0, 0]], "3 factors"),
        (ob.Design([[0, 0]], names=["x2", "x1"]), "order"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(design, message):
    for judge in (ob.certify, ob.efficiency):
        with pytest.raises(ob.InputError, match=message):
            judge(logit(2), design)


def imported_by(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield (node.module or "").split(".")[0]
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)


def test_the_checker_imports_no_solver_and_the_solvers_no_optball():
    assert not {"optball_solvers", "routes", "reference", "cvxpy"} & set(
        imported_by(ROOT / "optball/checker")
    )
    assert "optball" not in set(imported_by(ROOT / "solvers"))
