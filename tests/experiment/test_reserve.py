"""Sheets for effective doses and other quantities can be fitted, and say what that costs."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

import optball as ob
from helpers import DATA

DOSE = ob.Problem("logit", [-3, 1.3], names=["dose"], log=["dose"], region=ob.Box([0.01], [1000]))


@pytest.fixture(scope="module")
def ed50():
    return ob.exact_design(DOSE, 60, criterion="ED50")


def settings(sheet):
    points, counts = np.unique(sheet.design.points, axis=0, return_counts=True)
    return points.tolist(), counts.tolist()


def dose_errors(problem, sheet, level, rng, repeats=300):
    """Of the log dose, by statsmodels; infinite where the fit fails or slopes the wrong way."""
    points, counts = map(np.array, settings(sheet))
    rows = problem.regressors(points)
    held = problem.regressors([[1.0, *problem.region.center[1:]]])[0]  # a log dose of 0

    def log_dose(beta):
        return (special.logit(level) - held @ beta) / beta[1]

    errors = []
    for events in rng.binomial(counts, special.expit(rows @ problem.beta), (repeats, len(counts))):
        model = sm.GLM(np.c_[events, counts - events], rows, sm.families.Binomial())
        fit = model.fit(maxiter=30)
        sound = fit.params[1] > 0 and fit.bse.max() < 50
        errors.append(abs(log_dose(fit.params) - log_dose(problem.beta)) if sound else np.inf)
    return np.array(errors)


def test_without_a_reserve_a_setting_is_split_between_its_neighbours(ed50):
    sheet = ob.run_sheet(DOSE, ed50, resolution=0.1, reserve=0)
    assert settings(sheet) == ([[10.0], [10.1]], [29, 31])
    assert sheet.efficiency == pytest.approx(0.99994, abs=5e-6)
    assert "slope the wrong way" in sheet.warning


def test_one_dose_is_never_said_to_estimate_a_dose(ed50):
    sheet = ob.run_sheet(DOSE, ed50, reserve=0)
    assert len(settings(sheet)[0]) == 1 and sheet.quantities["ED50"][1] == np.inf
    assert "no estimate of the ED50" in sheet.warning and sheet.failure_chance == 1
    assert ob.optimal_design(DOSE, "ED50").design.weights.tolist() == [1]


@pytest.mark.filterwarnings("ignore")  # statsmodels, on the few separated experiments
@pytest.mark.parametrize(
    ("problem", "level", "runs"),
    [
        (DOSE, 0.5, 100),
        (
            ob.Problem(
                "logit", [-3, 1, 0.8], log=["x1", "x2"], region=ob.Box([0.01, 0.1], [1000, 100])
            ),
            0.9,
            200,
        ),
    ],
)
def test_the_default_sheet_is_fitted_and_beats_the_d_optimal_one(problem, level, runs, rng):
    exact = ob.exact_design(problem, runs, criterion=ob.EffectiveDose(level))
    sheet = ob.run_sheet(problem, exact, resolution=0.1)
    assert sheet.warning is None and len(sheet.design) == runs
    assert 0.75 < sheet.efficiency < sheet.reserve.efficiency_without
    assert sheet.reserve.efficiency_without > 0.999
    assert f"{sheet.reserve.runs} of the runs serve the fit" in str(sheet)
    d_optimal = ob.run_sheet(problem, ob.exact_design(problem, runs, starts=8), resolution=0.1)
    ours, theirs = (dose_errors(problem, one, level, rng) for one in (sheet, d_optimal))
    assert np.isfinite(ours).mean() >= 0.97 and np.median(ours) < np.median(theirs)


def test_a_share_of_the_users_own(ed50):
    sheet = ob.run_sheet(DOSE, ed50, reserve=0.5)
    assert settings(sheet)[1] == [15, 30, 15] and sheet.reserve.runs == 30
    assert sheet.efficiency == pytest.approx(0.5 + 2 / (2 + 2 * np.cosh(1.5434046)), abs=1e-6)


@pytest.mark.parametrize(
    ("criterion", "reserve", "cause"),
    [("ED50", 0.01, "too small"), ("ED50", 2, "from 0 to 1"), ("D", 0.5, "goes with a search")],
)
def test_a_reserve_that_cannot_be(criterion, reserve, cause):
    exact = ob.exact_design(DOSE, 60, criterion=criterion, starts=1)
    with pytest.raises(ob.InputError, match=cause):
        ob.run_sheet(DOSE, exact, reserve=reserve)


def test_a_contrast_gets_the_least_reserve_that_fits_the_model():
    problem = ob.Problem("linear", [0, 0, 0], terms="quadratic")
    sheet = ob.run_sheet(problem, ob.exact_design(problem, 20, criterion=ob.Contrast([0, 1, 0])))
    assert np.isfinite(sheet.standard_errors).all() and settings(sheet)[1][1] == 1  # in the middle


def test_the_commands_use_the_sheet(cli):
    flags = DATA / "awkward" / "ed50_width.toml", "--runs", "100", "--resolution", "0.1", "--json"
    sheet = json.loads(cli("design", *flags)[1])["run_sheet"]
    assert sheet["reserve"]["runs"] > 0 and sheet["warning"] is None
    view = json.loads(cli("power", *flags)[1])
    assert view["quantities"]["ED50"][1] == pytest.approx(sheet["quantities"]["ED50"][1])


def test_rounding_by_the_criterion_at_the_corner_of_a_cut():
    region = ob.Box([0.01, 0], [50, 10]).cut([[1, 4]], [40.02])
    problem = ob.Problem("poisson", [0, -0.3, 0.3], log=["x1"], region=region)
    exact = ob.exact_design(problem, 3)
    sheet = ob.run_sheet(problem, exact, resolution=[0.5, 1])
    grid = np.array([[a, b] for a in np.arange(0.5, 40.1, 0.5) for b in range(11)])
    grid = grid[grid @ [1, 4] <= 40.02]
    rows = problem.regressors(grid) * np.exp(problem.predictor(grid) / 2)[:, None]
    best = max(np.abs(np.cross(row, rows) @ rows.T).max() for row in rows)  # of all triples
    own = problem.regressors(sheet.design.points) * np.sqrt(sheet.expected)[:, None]
    assert abs(np.linalg.det(own)) == pytest.approx(best, rel=0.02)


def test_a_users_own_runs_stay_where_they_are():
    problem = ob.Problem("logit", [0, 1, 1], region=ob.Box([-1, -1], [1, 1]))
    runs = np.array([[0.2, 0.2], [0.34, -0.2], [-0.34, 0.44], [0, 0]])
    points = ob.run_sheet(problem, runs, resolution=0.2).design.points
    assert np.abs(points - runs).max() < 0.2 and points[0].tolist() == [0.2, 0.2]


def test_a_dose_that_needs_a_tiny_weight_in_its_certificate():
    problem = ob.Problem(
        "logit",
        [1.05, -0.646, 0.00209, -6.67, -0.438, -0.92],
        categories={"sup": ["A", "B", "C"]},
        region=ob.Box([5.5, 800, 0], [8, 3000, 0.3]),
    )
    assert ob.optimal_design(problem, "ED90").status == "optimal"


def test_separation_is_seen_beside_close_points():
    """Mixed responses at nearly equal doses once hid the other group's separation."""
    table = {
        "dose": [3.1, 32.9, 2, 11.2, 10.1, 10.0],
        "sex": list("ffmmff"),
        "dead": [1, 2, 0, 1, 25, 16],
        "total": [3, 3, 3, 3, 56, 52],
    }
    with pytest.raises(ob.InputError, match="separation"):
        ob.fit(table, "logit", terms="dead ~ log(dose) * sex")
