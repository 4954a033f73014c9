"""One suite of checks, which runs on every model: built in, or the user's own."""

import numpy as np
import pytest

import examples
import optball as ob
from examples import DOSES, SQUARE
from helpers import MODELS
from optball.criteria import D
from optball.engines.general.coded_problem import CodedProblem
from optball_solvers.general.support import Support

PROBLEMS = {name: ob.Problem(name, [0.2, 1.5, -1], region=SQUARE) for name in MODELS} | {
    "own intensity": ob.Problem(lambda z: 1 / np.cosh(z), [0.2, 1.5, -1], region=SQUARE),
    "gamma": ob.Problem("gamma", [3e-6, 1.5e-6, -1e-6], region=SQUARE),
    "gamma-log": ob.Problem("gamma-log", [0.2, 1.5, -1], region=SQUARE),
    "no intercept": ob.Problem("poisson", [1, -1, 0.5], terms="~ x1*x2 - 1", region=SQUARE),
    "emax, with a proportional error": ob.Problem(
        ob.Nonlinear("emax", response="gamma"), [0.1, 0.47, 25], region=DOSES
    ),
    "emax": ob.Problem(examples.EMAX, [0, 0.47, 25], region=DOSES),
    "emax, with its derivative and a log dose": ob.Problem(
        ob.Information(examples.emax_rows, 3, examples.emax_derivative),
        [0, 0.47, 25],
        region=ob.Box([0.01], [150]),
        log=["x1"],
    ),
    "a formula, with a category": ob.Problem(
        ob.Nonlinear("e0 + e*dose^h/(5^h*(1 + drug[B]) + dose^h)", ["e0", "e", "h"], "poisson"),
        [1, 4, 0.7],
        region=DOSES,
        categories={"drug": ["A", "B"]},
    ),
    "multinomial, with a log factor and a cut": ob.Problem(
        ob.Multinomial(3),
        [0, 1, -1, 1, -0.5, 1],
        region=ob.Box([0.1, 0], [10, 2]).cut([[0.1, 1]], [2.5]),
        log=["x1"],
    ),
    "ordinal, under a prior, on a turned ellipse": ob.Problem(
        ob.Information(examples.cumulative_logit(2), 4),
        ob.Prior([[-1, 0.5, 2, -1], [0, 1, 1, -2]], [1, 3]),
        region=ob.Ellipsoid([0, 0], shape=[[1, 0.3], [0.3, 0.5]]),
    ),
}
pytestmark = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def some_points(problem, count, rng):
    coded = problem.coding.region.sample(count, rng)
    coded[:, :-1] *= 0.99  # so that differences stay in the region
    return coded


def test_the_solvers_and_the_checker_have_the_models_information(problem, rng):
    coded, points = CodedProblem.of(problem, D), some_points(problem, 12, rng)
    support = Support(points, rng.dirichlet(np.ones(12)))
    design = coded.design(support)
    expected = examples.mean_log_det(problem, design)
    value = coded.full.conditioned(support).value(support)
    assert problem.parameters * value + coded.shift == pytest.approx(expected, abs=1e-9)
    best = ob.optimal_design(problem)
    loss = problem.parameters * np.log(ob.efficiency(problem, design))
    assert best.log_det + loss == pytest.approx(expected, abs=1e-5)


def test_the_gradient_of_the_sensitivity_agrees_with_differences(problem, rng):
    coded, points = CodedProblem.of(problem, D), some_points(problem, 10, rng)
    objective = coded.full.conditioned(coded.regular)
    gradients = objective.at(coded.regular).gradients
    _, stated = objective.sensitivity_and_gradient(objective.model.at(points[None]), gradients)
    for j, step in enumerate(1e-6 * np.eye(problem.k + 1)[:-1]):
        above, below = (objective.sensitivity(gradients, points + one) for one in (step, -step))
        assert stated[0, :, j] == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-6)


def test_no_sampled_point_exceeds_the_certificate(problem, rng):
    design = problem.design(problem.coding.region.decode(some_points(problem, 9, rng)))
    verdict = ob.certify(problem, design)
    sample = problem.coding.region.decode(problem.coding.region.sample(5000, rng))
    assert examples.d_sensitivity(problem, design, sample).max() <= verdict.max_sensitivity * (
        1 + 1e-9
    )
    assert verdict.exhaustive != isinstance(problem.model, ob.Information)
