"""Priors, worst cases, and criteria for one quantity."""

import itertools

import numpy as np
import pytest
from scipy import stats

import helpers
import optball as ob
import plain

LOW, HIGH = np.array([-1, 1, -1, 0]), np.array([1, 3, 1, 2])
THREE = [[0, 2], [1, 5], [-1, 3]]


def logit_row(betas):
    return {"model": "logit", "terms": "linear", "betas": betas}


def log_dets(betas, design):
    return np.linalg.slogdet(plain.information(logit_row(betas), design))[1]


@pytest.mark.parametrize(
    "make",
    [
        lambda beta: ob.Prior([beta]),
        lambda beta: ob.Prior([beta, [5, 5, 5, 5]], [1, 0]),
        lambda beta: ob.Prior.uniform(beta, beta),
        lambda beta: ob.Prior.normal(beta, np.zeros((4, 4))),
        lambda beta: ob.WorstCase([beta]),
    ],
)
def test_one_value_gives_the_local_design(make):
    best, local = ob.optimal_design(ob.Problem("logit", make([0.1, 1, 0, 0]))), helpers.logit()
    assert best.status == "optimal"
    assert best.log_det == pytest.approx(ob.optimal_design(local).log_det, abs=1e-6)
    assert ob.efficiency(local, best.design) > 1 - 1e-6


@pytest.mark.parametrize("method", ["general", "cvxpy", "ipopt"])
def test_the_bayesian_design_for_a_location_and_a_slope(method):
    y, w = np.polynomial.legendre.leggauss(6)
    betas = [[-b * a, b] for a, b in itertools.product(0.3 * y, 7 + y)]
    best = ob.optimal_design(
        ob.Problem("logit", ob.Prior(betas, np.outer(w, w).ravel())), method=method
    )
    assert best.status == "optimal"
    assert best.design.points.ravel() == pytest.approx([-0.308249, 0, 0.308249], abs=2e-4)
    assert best.design.weights[[0, 2]] == pytest.approx(0.368347, abs=2e-4)


@pytest.mark.parametrize(("runs", "known"), [(4, -10.417), (8, -10.310)])
def test_exact_bayesian_designs(runs, known):
    result = ob.exact_design(ob.Problem("logit", ob.Prior.uniform(LOW, HIGH)), runs)
    betas = stats.qmc.scale(stats.qmc.Sobol(4, rng=7).random(2**16), LOW, HIGH)
    value, again = log_dets(betas, result.design).mean(), result.integration
    assert round(value, 3) >= known
    assert abs(again.log_det - value) < 5 * again.log_det_error < 1e-3
    assert again.values >= 8 * len(result.problem.betas) and "rule" in result.certificate.scope


def test_a_normal_priors_rule_has_its_moments():
    covariance = np.array([[4e4, -19, 0], [-19, 1e-2, 0], [0, 0, 0]])
    prior = ob.Prior.normal([1, 2, 3], covariance)
    assert prior.weights @ prior.betas == pytest.approx([1, 2, 3])
    assert np.cov(prior.betas.T, aweights=prior.weights, ddof=0) == pytest.approx(covariance)


@pytest.mark.parametrize("criterion", ["A", "I", "Ds", "Phi2", "ED75"])
def test_the_routes_agree_on_every_smooth_criterion(criterion):
    problem = ob.Problem("logit", ob.Prior(THREE, [1, 2, 3]))
    results = [ob.optimal_design(problem, criterion, method=m) for m in ("auto", "cvxpy", "ipopt")]
    assert [one.status for one in results] == ["optimal"] * 3


def test_a_common_slope_keeps_the_orbits(rng):
    def problem(k):
        direction = helpers.on_sphere(rng, 1, k)[0]
        return ob.Problem("logit", ob.Prior([[a, *b * direction] for a in (-3, 3) for b in (4, 8)]))

    small, large = ob.optimal_design(problem(3)), ob.optimal_design(problem(5000))
    assert (small.status, large.status) == ("optimal", "optimal")
    assert len(small.orbits) > 2 and len(large.orbits) >= 2
    row = {**logit_row(small.problem.betas), "k": 3, "region": "ball"}
    assert plain.log_det(row, small.design) == pytest.approx(small.log_det, abs=1e-9)
    assert plain.highest_sensitivity(row, small.design, rng) < 4 * (1 + 1e-5)


def test_the_greatest_least_log_det_over_a_box():
    case = ob.WorstCase.box([-1, 1, -1], [1, 3, 1], relative=False)
    best, steps = ob.optimal_design(ob.Problem("logit", case)), np.linspace(-1, 1, 21)
    least = log_dets(list(itertools.product(steps, steps + 2, steps)), best.design).min()
    assert least >= -7.82346 and best.log_det == pytest.approx(least, abs=1e-7)
    assert best.status == "best_found"  # the box was only searched


def test_a_wide_box_of_steep_curves():
    """Its worst values lie all along an edge. Each β's own optimum is found here on a grid."""
    best = ob.optimal_design(ob.Problem("logit", ob.WorstCase.box([-10, 8], [10, 14])))
    assert best.status == "best_found" and best.certificate.efficiency_bound > 0.9997
    betas = np.array(list(itertools.product(np.linspace(-10, 10, 201), [8, 11, 14])))
    x = np.linspace(-1, 1, 801)
    own = []
    for intercept, slope in betas:
        intensity = 1 / (2 + 2 * np.cosh(intercept + slope * x))
        own.append(np.log(np.max(np.outer(intensity, intensity) * (x[:, None] - x) ** 2) / 4))
    least = np.exp((log_dets(betas, best.design) - own) / 2).min()
    assert least == pytest.approx(best.worst_efficiency, rel=5e-4) and least > 0.2598


def test_a_boxs_interior_counts():
    best = ob.optimal_design(ob.Problem("logit", ob.WorstCase.box([-4, 8], [4, 8], relative=False)))
    betas = [[a, 8] for a in np.linspace(-4, 4, 1601)]
    assert best.log_det == pytest.approx(log_dets(betas, best.design).min(), abs=1e-5)
    assert np.abs(best.least_favourable.betas[:, 0]).min() < 3
    corners = ob.WorstCase([betas[0], betas[-1]], relative=False)
    design = ob.optimal_design(ob.Problem("logit", corners)).design
    assert log_dets(betas, design).min() < best.log_det - 0.1


@pytest.mark.parametrize("method", ["general", "cvxpy", "ipopt"])
def test_the_least_favourable_prior_certifies_the_worst_case(method):
    best = ob.optimal_design(ob.Problem("logit", ob.WorstCase(THREE)), method=method)
    prior, z = best.least_favourable, 1.5434046384182085
    own = [log_dets([[a, b]], ob.Design([(-z - a) / b, (z - a) / b]))[0] for a, b in prior.betas]
    efficiencies = np.exp((log_dets(prior.betas, best.design) - own) / 2)
    assert best.status == "optimal"
    assert efficiencies == pytest.approx(best.worst_efficiency, abs=2e-6)
    grid = np.linspace(-1, 1, 2001)[:, None]
    each = [plain.sensitivity(logit_row([beta]), best.design)(grid) for beta in prior.betas]
    assert (prior.weights @ each).max() < 2 * (1 + 1e-3)
    assert "Least favourable prior" in str(best)


def test_an_exact_design_for_the_worst_case(rng):
    problem = ob.Problem("logit", ob.WorstCase(THREE, relative=False))
    result = ob.exact_design(problem, 3)
    others = [log_dets(THREE, ob.Design(x)).min() for x in rng.uniform(-1, 1, (2000, 3))]
    assert max(others) < result.log_det == pytest.approx(log_dets(THREE, result.design).min())


def test_the_robust_design_wins_when_beta_is_drawn_from_the_prior(rng):
    mean, covariance = [0, 6, 0], np.diag([4, 4, 4])
    problem = ob.Problem("logit", ob.Prior.normal(mean, covariance))
    robust, local = ob.exact_design(problem, 12), ob.exact_design(problem.local, 12)
    truths = rng.multivariate_normal(mean, covariance, 4000)
    gains = log_dets(truths, robust.design) - log_dets(truths, local.design)
    assert gains.mean() > 10 * stats.sem(gains)
    overall = ob.robustness(problem, robust).overall
    ratio = overall["robust design"] / overall["local design"]
    assert 3 * np.log(ratio) == pytest.approx(gains.mean(), abs=4 * stats.sem(gains))


def test_ten_thousand_values(rng):
    betas = rng.normal([0, 3], [1, 0.5], (10_000, 2))
    best = ob.optimal_design(ob.Problem("logit", ob.Prior(betas)))
    grid = np.linspace(-1, 1, 101)[:, None]
    assert best.status == "optimal"
    assert plain.sensitivity(logit_row(betas), best.design)(grid).max() < 2 * (1 + 1e-6)


@pytest.mark.parametrize("method", ["general", "cvxpy", "ipopt"])
def test_the_ed95(method):
    best = ob.optimal_design(ob.Problem("logit", [0, 7]), ob.EffectiveDose(0.95), method=method)
    assert best.status == "optimal"
    assert best.design.points.ravel() == pytest.approx([-0.3427653, 0.3427653], abs=1e-4)
    assert best.design.weights[0] == pytest.approx(0.0925612, abs=1e-4)


def test_a_singular_optimum_is_certified_and_its_sheet_warns():
    problem = ob.Problem("logit", [-1, 7])
    best = ob.optimal_design(problem, "ED50")
    assert best.status == "optimal" and best.design.points.ravel() == pytest.approx([1 / 7])
    assert ob.efficiency(problem, [0.3], criterion="ED50") == 0
    sheet = ob.run_sheet(problem, ob.exact_design(problem, 100, criterion="ED50"), reserve=0)
    assert "fit no curve" in sheet.warning
    assert sheet.quantities["ED50"] == pytest.approx((1 / 7, np.inf))


def test_a_dose_in_one_group_has_the_delta_methods_error():
    problem = ob.read_problem(helpers.ROOT / "examples/bioassay.toml")
    points, dose = (
        ob.exact_design(problem, 40).design.points,
        ob.EffectiveDose(0.9, at={"sex": "m"}),
    )
    x, male = np.log(points[:, 0]), points[:, 1]
    rows = np.column_stack([np.ones(40), x, male, x * male])
    covariance = np.linalg.inv(rows.T * plain.INTENSITIES["logit"](rows @ problem.beta) @ rows)
    log_dose = (np.log(9) + 2.8) / 1.8
    gradient = -np.exp(log_dose) / 1.8 * np.array([1, log_dose, 1, log_dose])
    expected = np.exp(log_dose), np.sqrt(gradient @ covariance @ gradient)
    assert ob.run_sheet(problem, points, criterion=dose).quantities["ED90"] == pytest.approx(
        expected
    )


def test_contrasts_and_subsets_of_a_parabola():
    problem = ob.Problem("linear", [0, 0, 0], terms="quadratic")
    for criterion in (ob.Subset(["x1^2"]), ob.Contrast({"x1^2": 3})):
        design = ob.optimal_design(problem, criterion).design
        assert design.weights == pytest.approx([0.25, 0.5, 0.25], abs=1e-5)
    slope = ob.optimal_design(problem, ob.Subset(["x1"]))
    assert slope.status == "optimal" and slope.design.points.ravel() == pytest.approx([-1, 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ob.Prior(THREE, [1, -1, 1]), "negative"),
        (lambda: ob.Prior(THREE, [1, 1]), "3"),
        (lambda: ob.Prior.normal([0, 1], [[1, 2], [2, 1]]), "positive semidefinite"),
        (lambda: ob.Prior.normal([0, 1], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: ob.Prior.uniform([0, 2], [1, 1]), r"low \(2\) is above high \(1\)"),
        (lambda: ob.WorstCase.box([0, 2], [1, 1]), "above high"),
        (lambda: ob.Prior(np.ones((100_001, 2))), "limit is 100,000"),
        (lambda: ob.Contrast([0, 0]), "nothing to estimate"),
        (lambda: ob.EffectiveDose(95), "between 0 and 1"),
        (lambda: ob.optimal_design(ob.Problem("logit", [1, 0]), "ED50"), "no design can estimate"),
        (lambda: ob.optimal_design(ob.Problem("poisson", [1, 1]), "ED50"), "binary"),
        (lambda: ob.optimal_design(helpers.logit(), ob.Subset(["x9"])), "x9"),
        (lambda: ob.optimal_design(helpers.logit(), ob.Contrast([1, 2])), "intercept, x1, x2, x3"),
    ],
)
def test_bad_input_gets_one_line(make, message):
    with pytest.raises(ob.InputError, match=message) as caught:
        make()
    assert "\n" not in str(caught.value)


def test_a_wide_prior_has_no_twin_points():
    best = ob.optimal_design(ob.Problem("logit", ob.Prior.uniform([-7, 10], [7, 10])))
    assert best.status == "optimal" and np.diff(best.design.points.ravel()).min() > 0.1
