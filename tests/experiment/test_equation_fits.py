"""Fits of nonlinear and categorical models, against SciPy and statsmodels; and on to the bench."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special
from statsmodels.miscmodels.ordinal_model import OrderedModel

import optball as ob
from known_models import COMPARTMENT

DOSES = np.repeat([0, 5, 10, 25, 50, 100, 150.0], 5)
CURVES = {
    "emax": (lambda x, a, b, k: a + b * x / (k + x), [0.1, 2, 25]),
    "sigmoid-emax": (lambda x, a, b, k, h: a + b * x**h / (k**h + x**h), [1, -2, 20, 0.9]),
    "4pl": (lambda x, a, b, k, s: a + b * special.expit((x - k) / s), [0, 2, 30, 10]),
    "michaelis-menten": (lambda x, v, k: v * x / (k + x), [3, 12]),
    "exponential-decay": (lambda x, a, k: a * np.exp(-k * x), [3, 0.03]),
    "one-compartment": (lambda x, e, a, c: c * (np.exp(-e * x) - np.exp(-a * x)), [0.02, 0.2, 3]),
}
NOISE = np.tile([-0.2, -0.1, 0, 0.1, 0.2], 7)
GRADES = ["none", "mild", "severe"]


@pytest.mark.parametrize("name", CURVES)
def test_least_squares_agree_with_curve_fit(name, rng):
    curve, truth = CURVES[name]
    y = curve(DOSES, *truth) + rng.normal(0, 0.05, DOSES.size)
    beta, covariance = optimize.curve_fit(curve, DOSES, y, truth, xtol=1e-14, ftol=1e-14)
    fit = ob.fit({"x": DOSES, "y": y}, name, start=1.7 * np.array(truth))
    assert np.abs((fit.beta - beta) / fit.standard_errors).max() < 1e-4
    assert fit.covariance == pytest.approx(covariance, rel=1e-3)
    assert fit.deviance == pytest.approx(((y - curve(DOSES, *beta)) ** 2).sum())


@pytest.mark.parametrize(
    ("mean", "response", "glm"),
    [("pnorm(a + b*x)", "binary", "probit"), ("exp(a + b*x)", "poisson", "poisson")],
)
def test_a_glm_written_as_a_formula_has_the_glms_fit(mean, response, glm):
    data = {"x": [0, 1, 2, 3, 4], "y": [2, 3, 9, 12, 19]}
    data |= {"trials": [20] * 5} if response == "binary" else {"exposure": [1, 2, 1, 2, 3]}
    ours = ob.fit(data, ob.Nonlinear(mean, ["a", "b"], response), start={"b": 0.1, "a": 0})
    theirs = ob.fit(data, glm)
    for name in ("beta", "covariance", "deviance", "null_deviance", "p_values"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-4)


def test_natural_mortality_keeps_its_control():
    x, dead = np.array([0, 1, 2, 4, 8, 16.0]), np.array([3, 6, 12, 21, 33, 38])

    def loss(beta):
        chance = beta[0] + (1 - beta[0]) * x ** beta[2] / (beta[1] ** beta[2] + x ** beta[2])
        return -(dead @ np.log(chance) + (40 - dead) @ np.log1p(-chance))

    best = optimize.minimize(loss, [0.1, 4, 2], method="Nelder-Mead", tol=1e-12)
    data = {"dose": x, "dead": dead, "total": [40] * 6}
    fit = ob.fit(data, "natural-mortality", start=[0.2, 1, 1], log=["dose"])
    assert fit.beta == pytest.approx(best.x, rel=1e-5) and not fit.warnings
    data["dead"] = [0, 1, 8, 21, 33, 38]
    assert "at its limit" in ob.fit(data, "natural-mortality", start=[0.2, 1, 1]).warnings[0]


@pytest.fixture
def graded(rng):
    x, sex = rng.integers(0, 5, 400) * 25.0, rng.integers(0, 2, 400)
    grade = np.digitize(rng.logistic(size=400) + 0.04 * x - sex, [0.5, 2.5])
    return pd.DataFrame({"dose": x, "sex": np.array(["f", "m"])[sex], "y": grade}), np.c_[x, sex]


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_ordinal_fits_agree_with_statsmodels(graded, link):
    data, x = graded
    model = OrderedModel(data.y.to_numpy(), x, distr=link)
    theirs = model.fit(method="newton", disp=False)
    fit = ob.fit(data, ob.Ordinal(3, link), categories=["sex"])
    thresholds = model.transform_threshold_params(theirs.params)[1:-1]
    assert fit.beta == pytest.approx([*thresholds, *theirs.params[:2]], abs=1e-5)
    assert fit.deviance == pytest.approx(-2 * theirs.llf)
    assert fit.null_deviance == pytest.approx(-2 * theirs.llnull)
    # Theirs are from the observed information, and ours from the expected.
    assert fit.standard_errors[2:] == pytest.approx(theirs.bse[:2], rel=0.02)


def test_multinomial_fits_agree_with_statsmodels(graded):
    data, x = graded
    theirs = sm.MNLogit(data.y.to_numpy(), sm.add_constant(x)).fit(disp=False)
    fit = ob.fit(data, ob.Multinomial(3), terms="y ~ dose + sex")
    assert fit.beta == pytest.approx(theirs.params.T.ravel(), abs=1e-6)
    assert fit.covariance == pytest.approx(theirs.cov_params(), rel=1e-4)


def test_a_continuation_ratio_is_a_binary_fit_for_each_stage(graded):
    data = graded[0][["dose", "y"]]
    stages = [data[data.y >= j].assign(y=lambda rest, j=j: 1 * (rest.y == j)) for j in (0, 1)]
    wanted = np.concatenate([ob.fit(stage, "cloglog").beta for stage in stages])
    assert ob.fit(data, ob.ContinuationRatio(3, "cloglog")).beta == pytest.approx(wanted, abs=1e-6)


def test_every_layout_of_grades_gives_one_fit(graded, tmp_path):
    data = graded[0][["dose", "y"]]
    wanted, model = ob.fit(data, ob.Ordinal(3)).beta, ob.Ordinal(GRADES)
    words = pd.DataFrame({"dose": data.dose, "grade": np.array(GRADES)[data.y]})
    wide = pd.crosstab(words.dose, words.grade).reset_index()
    for table in (
        words,
        words.value_counts().reset_index(),
        wide,
        wide.assign(total=wide[GRADES].sum(axis=1)),
    ):
        table.to_csv(tmp_path / "data.csv", index=False)
        assert ob.fit(tmp_path / "data.csv", model).beta == pytest.approx(wanted, abs=1e-6)
    assert ob.fit(wide, ob.Ordinal(3), response=GRADES).beta == pytest.approx(wanted, abs=1e-6)
    with pytest.raises(ob.InputError, match="list the outcomes in their order"):
        ob.fit(words, ob.Ordinal(3), response="grade")
    with pytest.raises(ob.InputError, match="in the order none, mild, severe"):
        ob.fit(wide, model, response=sorted(GRADES))


@pytest.mark.parametrize(
    ("data", "model", "start", "message"),
    [
        (
            {"x": DOSES, "y": DOSES / 50 + NOISE},
            "emax",
            [0, 1, 9],
            "do not determine emax, ed50:",
        ),
        ({"x": DOSES, "y": (DOSES > 30) + NOISE}, "4pl", [0, 1, 30, 9], "determine ed50, delta:"),
        ({"x": [0, 9, 0, 9], "y": [1, 2, 1.1, 2.1]}, "emax", [0, 1, 9], "2 distinct settings"),
        ({"x": DOSES, "y": DOSES**0.5}, "emax", None, "needs starting values for e0, emax, ed50"),
        ({"x": DOSES, "y": DOSES**0.5}, "emax", [0, 1, -5], "at the starting values"),
        ({"x": DOSES, "y": np.digitize(DOSES, [7, 70])}, ob.Ordinal(3), None, "do not determine"),
        ({"x": DOSES, "y": DOSES > 7}, ob.Ordinal(["False", "True", "?!"]), None, "never occurs"),
        ({"x": DOSES, "y": DOSES}, ob.Multinomial(3), None, "has 3 outcomes, but 'y' holds 7"),
    ],
)
def test_what_the_data_do_not_determine_is_named(data, model, start, message):
    with pytest.raises(ob.InputError, match=message):
        ob.fit(data, model, start=start)


def test_a_poor_start_is_mended_and_a_vague_parameter_is_named(rng):
    y = CURVES["4pl"][0](DOSES, 0, 2, 30, 10) + rng.normal(0, 0.05, DOSES.size)
    fit = ob.fit({"x": DOSES, "y": y}, "4pl", start=[0.1, 1, 300, 3])
    assert fit.beta[2] == pytest.approx(30, abs=3) and "other starting values" in fit.notes[0]
    y = DOSES / (300 + DOSES) + NOISE
    fit = ob.fit({"x": DOSES, "y": y}, "emax", start=[0, 1, 100])
    assert "barely determine ed50" in fit.warnings[0]


def test_a_pilot_goes_on_to_the_next_runs(rng):
    y = CURVES["emax"][0](DOSES, 0.1, 2, 25) + rng.normal(0, 0.45, DOSES.size)
    pilot = ob.fit_pilot({"dose": DOSES, "y": y}, "emax", start=[0, 1, 10])
    ed50, (ed90,) = pilot.fit.estimates["ed50"], pilot.fit.quantities("9*ed50").values()
    assert ed90[:2] == pytest.approx([9 * ed50, 9 * pilot.standard_errors[2]])
    inner = 150 * ed50 / (150 + 2 * ed50)
    assert np.unique(pilot.next_runs(6).design.points.round(3)) == pytest.approx(
        [0, inner, 150], abs=0.01
    )
    with pytest.warns(UserWarning, match="normal prior is left out"):
        assert pilot.robust_problem.betas[:, 2].min() > 0


SIMULATED = {
    "normal": (ob.Nonlinear("hill", sigma=0.05), [0, 1, 20, 0.8]),
    "binary": ("natural-mortality", [0.2, 20, 2]),
    "count": (ob.Nonlinear("michaelis-menten", response="poisson"), [9, 20]),
    "ordinal": (ob.Ordinal(4, "cloglog"), [0, 1, 2, 0.03]),
    "multinomial": (ob.Multinomial(3), [-1, 0.03, 1, -0.03]),
}


@pytest.mark.parametrize("kind", SIMULATED)
def test_simulated_sheets_have_the_promised_errors(kind):
    problem = ob.Problem(*SIMULATED[kind], region=ob.Box([0], [100]))
    sheet = ob.run_sheet(problem, ob.exact_design(problem, 24, starts=3), resolution=0.5)
    trial = ob.simulate(problem, sheet.design, replicates=100, textbook=False).trials["this design"]
    assert trial.failed == 0
    assert np.sqrt(trial.observed.diagonal()) == pytest.approx(sheet.standard_errors / 10, rel=0.08)


def test_the_chance_of_no_estimate_is_that_of_separation():
    """With two outcomes it is known exactly, from the GLM."""
    runs = np.repeat([-0.5, 0.5], 6)
    exact = ob.run_sheet(ob.Problem("logit", [0, 3]), runs).failure_chance
    simulated = ob.run_sheet(ob.Problem(ob.Ordinal(2), [0, 3]), runs).failure_chance
    assert simulated == pytest.approx(exact, abs=0.05)


def test_a_sheet_for_a_quantity_can_be_fitted():
    problem = ob.Problem(
        ob.Nonlinear("one-compartment", sigma=0.5), COMPARTMENT.beta, region=COMPARTMENT.region
    )
    peak = ob.Quantity({"peak": "log(ka/ke)/(ka - ke)"})
    best = ob.exact_design(problem, 30, criterion=peak, starts=4)
    sheet = ob.run_sheet(problem, best, resolution=0.05)
    assert sheet.warning is None and sheet.efficiency > 0.8
    ke, ka, _ = ob.simulate(problem, sheet.design).trials["this design"].estimates.T
    assert np.std(np.log(ka / ke) / (ka - ke)) == pytest.approx(
        sheet.quantities["peak"][1], rel=0.1
    )


def test_the_runs_to_show_that_a_quantity_is_not_zero():
    problem = ob.Problem(ob.Nonlinear("a + b*x", ["a", "b"]), [0, 3.5])
    assert ob.runs_needed(problem, criterion=ob.Quantity("b - 3")) == 34  # as for a slope of 0.5


def test_a_sheet_shows_a_dose_that_is_a_millionth_of_the_range():
    problem = ob.Problem("emax", [0, 1, 1.234e-4], region=ob.Box([0], [1000]))
    assert "0.0001234" in str(ob.run_sheet(problem, ob.exact_design(problem, 3)))
