import numpy as np
import pytest

import optball as ob
from helpers import disguised, in_ball, information, logit, on_sphere, regressors
from optball.criteria.average import AverageVariance

CRITERIA = ["D", "A", "E", "I", "Ds", "Phi2", "Phi0.5"]
criteria = pytest.mark.parametrize("criterion", CRITERIA)


def value(criterion, matrix):
    """φ by its definition."""
    k, covariance = len(matrix) - 1, np.linalg.inv(matrix)
    variances = np.linalg.eigvalsh(covariance)
    return (
        1
        / {
            "D": np.prod(variances) ** (1 / (k + 1)),
            "A": variances.sum(),
            "E": variances.max(),
            "I": covariance.diagonal() @ [1, *[1 / (k + 2)] * k],
            "Ds": np.linalg.det(covariance[1:, 1:]) ** (1 / k),
            "Phi2": np.mean(variances**2) ** 0.5,
            "Phi0.5": np.mean(variances**0.5) ** 2,
        }[criterion]
    )


@criteria
@pytest.mark.parametrize("model", ["logit", "probit", "poisson"])
@pytest.mark.parametrize("k", [2, 3, 6])
def test_the_optimum_is_certified_and_no_candidates_beat_it(criterion, model, k, rng):
    problem = ob.Problem(model, [0.4, *(1.5 * on_sphere(rng, 1, k)[0])])
    result = ob.optimal_design(problem, criterion)
    assert result.status == "optimal" and result.certificate.efficiency_bound > 1 - 1e-5
    assert ob.certify(problem, result.design, criterion=criterion, tolerance=1e-5).optimal

    pool = np.vstack([on_sphere(rng, 250, k), in_ball(rng, 50, k)])
    rival = ob.optimal_design(problem, criterion, candidates=pool)
    ratio = value(criterion, information(problem, rival.design)) / value(
        criterion, information(problem, result.design)
    )
    assert 0.8 < ratio < 1 + 1e-7
    assert rival.efficiency == pytest.approx(ratio, abs=1e-7)
    assert rival.certificate.efficiency_bound <= ratio + 1e-7


@criteria
@pytest.mark.parametrize(
    "setting",
    [("cloglog", 4, 0.3, 2), ("logit", 1, 0, 1), ("poisson", 1, 0, 0.5), ("linear", 3, 0, 1)],
)
def test_two_independent_routes_agree(criterion, setting):
    result = ob.optimal_design(ob.Problem.canonical(*setting), criterion, method="ipopt")
    assert result.status == "optimal" and result.efficiency > 1 - 1e-7


@pytest.mark.parametrize(
    ("criterion", "setting"),
    [
        ("I", ("negative-binomial:0.5", 10, -0.446, 0.0116)),
        ("I", ("loglog", 5, -1.235, 0.0077)),
        ("A", ("linear", 100, 0.3, 4745)),
        ("D", ("uniform-censoring:0.3", 10, 58.85, 42.27)),
        ("Phi0.5", ("logit", 3, 0, 0)),
    ],
)
def test_a_nearly_flat_intensity_is_certified_too(criterion, setting):
    result = ob.optimal_design(ob.Problem.canonical(*setting), criterion, method="cvxpy")
    assert result.certificate.efficiency_bound > 1 - 1e-7


def test_where_the_conic_problem_is_too_ill_conditioned_auto_goes_on_to_ipopt():
    result = ob.optimal_design(ob.Problem.canonical("logit", 3, -5000, 10_000), "Phi0.5")
    assert (result.method, result.status) == ("ipopt", "optimal")
    assert result.notes[0].startswith("fell back to IPOPT") and "CVXPY" in result.notes[0]


@pytest.mark.parametrize("criterion", [name for name in CRITERIA if name != "E"])
def test_the_sensitivity_is_the_directional_derivative(criterion, rng):
    problem, design = logit(3, 0.5, 2), ob.Design(in_ball(rng, 8, 3))
    certificate, matrix = (
        ob.certify(problem, design, criterion=criterion),
        information(problem, design),
    )

    def derivative(point):
        row = regressors(problem, point[None])
        up, down = (np.log(value(criterion, matrix + h * row.T @ row)) for h in (1e-7, -1e-7))
        return 4 * (up - down) / 2e-7

    assert derivative(certificate.argmax) == pytest.approx(certificate.max_sensitivity, rel=1e-5)
    assert max(map(derivative, on_sphere(rng, 200, 3))) < certificate.max_sensitivity


@criteria
def test_efficiency_refers_to_coded_factors(criterion, rng):
    plain, coded = logit(3, 0.5, 2), in_ball(rng, 8, 3)
    mapped = disguised(plain, rng)
    expected = ob.efficiency(plain, coded, criterion=criterion)
    assert ob.efficiency(
        mapped, mapped.from_canonical(coded), criterion=criterion
    ) == pytest.approx(expected, rel=1e-6)
    assert ("coded factors" in repr(ob.optimal_design(mapped, criterion))) == (
        criterion[0] in "AEP"
    )


@pytest.mark.parametrize("criterion", ["A", "I", "Ds", "Phi2"])
def test_an_exact_design_beats_the_one_for_d(criterion):
    problem = logit(3, -1, 3)
    result = ob.exact_design(problem, 7, criterion=criterion)
    assert (
        result.efficiency
        > ob.efficiency(problem, ob.exact_design(problem, 7), criterion=criterion) + 1e-5
    )
    assert result.efficiency > 0.98


@pytest.mark.parametrize("criterion", ["A", "E"])
def test_compare_shows_two_routes(criterion):
    comparison = ob.compare(logit(), criterion)
    assert comparison.ok and comparison["analytic"].verdict == "not applicable"
    assert comparison["cvxpy"].verdict == comparison["ipopt"].verdict == "optimal"


def test_each_optimum_is_best_under_its_own_criterion():
    table = ob.cross_efficiencies(logit(3, 0.5, 2)).efficiencies
    assert table.diagonal() == pytest.approx(1)
    assert (table + np.eye(6) < 1 - 1e-6).sum() == 30


def test_kiefer_joins_d_a_and_e(rng):
    problem, design = logit(2), in_ball(rng, 6, 2)
    for p, name, tolerance in ((0.01, "D", 0.02), (1, "A", 1e-6), (100, "E", 0.02)):
        expected = ob.efficiency(problem, design, criterion=name)
        assert ob.efficiency(problem, design, criterion=ob.Kiefer(p)) == pytest.approx(
            expected, rel=tolerance
        )
    with pytest.raises(ob.InputError, match="use D or E"):
        ob.Kiefer(-1)


def test_a_new_criterion_is_one_class():
    class MostlySlopes(AverageVariance):
        name, meaning = "L", "variances, with the slopes counted tenfold"

        def slope_weight(self, k):
            return 10.0

    comparison = ob.compare(logit(2), MostlySlopes())
    assert comparison.ok and comparison["ipopt"].verdict == "optimal"
    assert comparison["exact search"].result.efficiency > 0.9
