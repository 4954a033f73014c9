"""The user's own model, from one function."""

import itertools

import numpy as np
import pytest
from scipy import special

import examples
import optball as ob
from examples import DOSES, EMAX, SQUARE

BETA = [0, 0.4666666666666667, 25]
CORNERS = list(itertools.product([1, -1], repeat=2))
ODOUR = ob.Problem(
    ob.Information(examples.cumulative_logit(2), 4), [-2.67, -0.21, -2.44, 1.09], region=SQUARE
)


def emax(beta=BETA, model=EMAX):
    return ob.Problem(model, beta, names=["dose"], region=DOSES)


@pytest.mark.parametrize("derivative", [None, examples.emax_derivative])
def test_the_emax_optimum(derivative):
    """Dette, Kiss, Bevanda and Bretz, Biometrika 97 (2010)."""
    best = ob.optimal_design(emax(model=ob.Information(examples.emax_rows, 3, derivative)))
    assert best.design.points.ravel() == pytest.approx([0, 18.75, 150], abs=1e-4)
    assert best.log_det == pytest.approx(-14.9553614, abs=1e-6)
    assert best.status == "best_found" and "no bound over the region" in best.certificate.scope


def test_the_optimum_for_a_minimum_effective_dose():
    """Dette, Bretz, Pepelyshev and Pinheiro, JASA 103 (2008)."""
    gradient = {"emax": -5 / (2 / 3 - 0.2) ** 2, "ed50": 0.2 / (2 / 3 - 0.2)}
    best = ob.optimal_design(emax({"ed50": 25, "e0": 0, "emax": 2 / 3}), ob.Contrast(gradient))
    assert best.design.weights == pytest.approx([0.442308, 0.5, 0.057692], abs=1e-5)


@pytest.mark.parametrize("method", ["cvxpy", "rex"])
def test_the_cumulative_logit_optima(method):
    """Yang, Tong and Mandal, Statistica Sinica 27 (2017)."""
    wine = ob.Information(examples.cumulative_logit(4), 6)
    wine = ob.Problem(wine, [-3.36, -0.76, 1.45, 2.99, 1.25, 0.76], region=SQUARE)
    for problem, known in ((ODOUR, -8.0532305), (wine, -11.642372)):
        best = ob.optimal_design(problem, method=method, candidates=CORNERS)
        assert best.log_det == pytest.approx(known, abs=1e-5)


@pytest.mark.parametrize(("runs", "known"), [(3, -8.1418186), (10, -8.0684025), (40, -8.0545538)])
def test_exact_designs_with_fewer_runs_than_parameters(runs, known):
    assert ob.exact_design(ODOUR, runs, candidates=CORNERS).log_det == pytest.approx(
        known, abs=1e-6
    )
    assert ob.exact_design(ODOUR, runs, starts=8).log_det > known


def test_time_constants_a_thousandfold_apart():
    def rows(t, beta):
        slow, fast = np.exp(-beta[0] * t), np.exp(-beta[1] * t)
        return np.hstack([-beta[2] * t * slow, beta[2] * t * fast, slow - fast])

    problem = ob.Problem(ob.Information(rows, 3), [0.02, 20, 5], region=ob.Box([0], [300]))
    best, times = ob.optimal_design(problem), np.geomspace(1e-4, 300, 20_000)[:, None]
    assert examples.d_sensitivity(problem, best.design, times).max() < 3 * (1 + 1e-6)
    assert ob.exact_design(problem).efficiency == pytest.approx(1, abs=1e-6)


def test_a_glm_as_a_function_gets_the_glms_designs():
    def rows(points, beta):
        terms = np.column_stack([np.ones(len(points)), np.log(points[:, 0]), points[:, 1]])
        chance = special.expit(terms @ beta)
        return np.sqrt(chance * (1 - chance))[:, None] * terms

    same = {"region": ob.Box([0.1], [500]), "log": ["x1"], "categories": {"sex": ["f", "m"]}}
    prior = ob.Prior([[-3, 1.3, 0.5], [-2, 1, 1]])
    ours, theirs = (
        ob.Problem(model, prior, **same) for model in (ob.Information(rows, 3), "logit")
    )
    for criterion in ("D", "Ds", ob.Contrast([0, 0, 1])):
        design = ob.optimal_design(ours, criterion).design
        assert ob.efficiency(theirs, design, criterion=criterion) > 1 - 1e-6
    assert ob.exact_design(ours, 5).log_det == pytest.approx(ob.exact_design(theirs, 5).log_det)


@pytest.mark.parametrize("criterion", ["A", "I", "Phi2", ob.Subset(["ed50", "emax"])])
def test_cvxpy_agrees_under_every_criterion(criterion):
    result = ob.optimal_design(emax(), criterion, method="cvxpy")
    assert (
        result.efficiency == pytest.approx(1, abs=1e-5)
        and "coded" not in result.criterion.describe()
    )


def test_a_is_the_trace_in_the_users_parameters():
    problem = emax()
    design = ob.optimal_design(problem, "A").design
    inverse = np.linalg.inv(examples.information(problem, design, BETA))
    rows = examples.emax_rows(np.linspace(0, 150, 3001)[:, None], BETA)
    assert ((rows @ inverse) ** 2).sum(axis=1).max() == pytest.approx(np.trace(inverse), rel=1e-5)


@pytest.mark.parametrize(
    "beta",
    [
        ob.Prior.uniform([0, 0.5, 5], [0, 0.5, 80]),
        ob.WorstCase([[0, 1, 5], [0, 1, 25], [0, 1, 80]]),
    ],
)
def test_priors_and_worst_cases(beta):
    problem = emax(beta)
    best, runs = ob.optimal_design(problem), ob.exact_design(problem, 6, starts=8)
    assert best.certificate.efficiency_bound > 1 - 1e-5 and 0.9 < runs.efficiency <= 1


def test_all_the_way_to_a_sheet_and_its_power():
    problem = ob.Problem(EMAX, BETA, names=["dose"], region=DOSES, dispersion=0.04)
    result = ob.augment(problem, [[0], [150]], runs=28)
    sheet = ob.run_sheet(problem, result, resolution=5)
    assert set(sheet.design.points.ravel()) == {0, 20, 150} and sheet.expected is None
    whole = ob.Design(np.vstack([[[0], [150]], sheet.design.points]))
    covariance = 0.04 / 30 * np.linalg.inv(examples.information(problem, whole, BETA))
    assert sheet.standard_errors == pytest.approx(np.sqrt(covariance.diagonal()))
    assert ob.power(problem, whole).standard_errors["ed50"] == pytest.approx(
        covariance[2, 2] ** 0.5
    )
    assert "ed50 times 0.8" in str(ob.robustness(problem, whole))
    assert "ed50" in str(sheet) and "ed50 = 25" in str(problem) and "Certificate" in str(result)
    assert ob.compare(problem).ok


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (lambda x, b: np.ones((len(x), 2)), {}, r"shape \(\d+, rows, 3\)"),
        (lambda x, b: "rows", {}, "real numbers"),
        (lambda x, b: np.hstack([x**0, x, np.log(x)]), {}, r"beta2 is not finite at \(0\)"),
        (lambda x, b: np.hstack([x**0, x, 2 * x]), {}, "tell apart the parameters beta1, beta2"),
        (lambda x, b: np.hstack([x**0, x, 0 * x]), {}, "anything of beta2"),
        (
            examples.emax_rows,
            {"derivative": lambda x, b: np.ones((len(x), 3, 1))},
            "not that of its",
        ),
        (
            examples.emax_rows,
            {"derivative": lambda x, b: np.ones((len(x), 3))},
            "must have the shape",
        ),
    ],
)
def test_a_faulty_function_is_refused_at_once(function, options, cause):
    with pytest.raises(ob.InputError, match=cause):
        emax(model=ob.Information(function, 3, **options))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p, _: ob.Problem(EMAX, [0, 1], region=DOSES), "2 entries for the 3"),
        (lambda p, _: ob.Problem(EMAX, BETA, terms="quadratic"), "terms go with"),
        (lambda p, _: ob.exact_design(p, 2), "at least 3 runs"),
        (lambda p, _: ob.optimal_design(p, method="ipopt"), "as a formula"),
        (lambda p, _: ob.optimal_design(p, "ED50"), "generalized linear"),
        (lambda p, _: ob.simulate(p, [0, 20, 150]), "generalized linear"),
        (lambda p, _: ob.fit({"x": [1, 2], "y": [1, 2]}, EMAX), "generalized linear"),
        (lambda p, _: ob.formulations.free_points(p), "as a formula"),
        (lambda p, _: ob.certify_exact(p, [0, 20, 150]), "paper's problem"),
        (
            lambda p, folder: ob.plot.report(folder / "a.html", ob.exact_design(p)),
            "generalized linear",
        ),
    ],
)
def test_what_it_cannot_have_is_said_in_one_line(call, cause, tmp_path):
    with pytest.raises(ob.OptballError, match=cause) as caught:
        call(emax(), tmp_path)
    assert "\n" not in str(caught.value)
