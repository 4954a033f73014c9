"""Labelled values of β are read by their labels, whatever their order."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import optball as ob

FORMULA = "a*b + I(a**2) + I(b**2)"
OURS = ["Intercept", "a", "b", "I(a ** 2)", "I(b ** 2)", "a:b"]


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(-1, 1, (400, 2)), columns=["a", "b"])
    z = 1 + table.a - table.b + 3 * table.a * table.b - 2 * table.a**2
    table["y"] = rng.binomial(1, 1 / (1 + np.exp(-z)))
    result = smf.logit(f"y ~ {FORMULA}", table).fit(disp=0)
    assert list(result.params.index) != OURS
    return result


def problem_for(beta):
    return ob.Problem("logit", beta, names=["a", "b"], terms=FORMULA)


def test_a_series(fit):
    expected = fit.params[OURS].tolist()
    assert problem_for(fit.params).beta.tolist() == expected
    assert ob.Problem("logit", fit.params, terms=FORMULA).beta.tolist() == expected
    assert problem_for(np.zeros(6)).with_beta(fit.params[::-1]).beta.tolist() == expected


def test_a_normal_prior(fit):
    shuffled = fit.cov_params().iloc[::-1, [2, 0, 1, 5, 4, 3]]
    plain = ob.Prior.normal(fit.params[OURS].to_numpy(), shuffled.loc[OURS, OURS].to_numpy())
    for covariance in (shuffled, fit.cov_params().to_numpy()):
        problem = problem_for(ob.Prior.normal(fit.params, covariance))
        assert problem.betas == pytest.approx(plain.betas)


@pytest.mark.parametrize("make", [ob.Prior.uniform, ob.WorstCase.box])
def test_limits(make, fit):
    low, high = fit.params - fit.bse, fit.params + fit.bse
    expected = make(low[OURS].to_numpy(), high[OURS].to_numpy()).betas
    assert problem_for(make(low, dict(high[::-1]))).betas == pytest.approx(expected)


@pytest.mark.parametrize("make", [ob.Prior, ob.WorstCase])
def test_listed_values(make, fit):
    frame = pd.DataFrame([fit.params, 2 * fit.params])
    for values in (frame, frame.to_dict("list"), [fit.params, dict(2 * fit.params[::-1])]):
        assert problem_for(make(values)).betas == pytest.approx(frame[OURS].to_numpy())


def test_contrasts_and_true_values(fit):
    problem = problem_for(fit.params)
    contrast = pd.Series({"a:b": 1.0, "Intercept": 2.0})
    expected = fit.params["a:b"] + 2 * fit.params["Intercept"]
    for c in (contrast, [contrast], pd.DataFrame([contrast])):
        assert ob.Contrast(c).values(problem) == {"contrast 1": pytest.approx(expected)}
    line = ob.Problem("logit", [0, 3], names=["x"])
    view = ob.robustness(line, [-0.5, 0.5], betas=pd.DataFrame({"x": [4], "const": [1]}))
    assert view.betas.tolist() == [[1, 4]]


def test_labels_name_the_factors_and_the_levels():
    problem = ob.Problem("logit", pd.Series({"time": 2, "temp": 3, "const": 1}))
    assert (problem.names, problem.beta.tolist()) == (("time", "temp"), [1, 2, 3])
    beta = pd.Series({"Intercept": 1, "C(sex, Treatment('m'))[T.f]": 2, "x": 3})
    assert ob.Problem("logit", beta, categories={"sex": ["m", "f"]}).beta.tolist() == [1, 3, 2]
    with pytest.raises(ob.InputError, match="not among the terms"):
        ob.Problem("logit", beta, categories={"sex": ["f", "m"]})


def test_labels_that_only_count_are_read_in_order():
    assert ob.Problem("logit", pd.Series([1, 2, 3])).beta.tolist() == [1, 2, 3]
    with pytest.warns(UserWarning, match="read in order"):
        problem = ob.Problem("logit", pd.Series({"b0": 1, "b1": 2, "b2": 3}))
    assert problem.beta.tolist() == [1, 2, 3]


def test_labels_that_do_not_fit_are_refused(fit):
    with pytest.raises(ob.InputError, match="'Time'"):
        ob.Problem("logit", pd.Series({"const": 0, "Time": 1, "T": 2}), names=["temp", "time"])
    with pytest.raises(ob.InputError, match="only one has 'a'"):
        ob.Prior.uniform(fit.params, fit.params.drop("a"))
    with pytest.raises(ob.InputError, match="'a:b' is not among"):
        ob.Problem("logit", fit.params)


def test_a_table_of_runs_is_read_by_its_names_in_any_case():
    problem = ob.Problem("logit", [0, 3, 0], names=["dose", "temp"])
    runs = pd.DataFrame({"Temp": [0.8, -0.8, 0], "Dose": [0.5, 0.5, -0.5]})
    assert ob.efficiency(problem, runs) == ob.efficiency(problem, runs.to_numpy()[:, ::-1])


def test_a_prior_by_names_on_the_command_line(cli):
    flags = "--model logit --beta x=3,intercept=0.5 --prior-sd x=0.4 --json"
    problem = json.loads(cli("design", *flags.split())[1])["problem"]
    assert problem["beta"] == [0.5, 3] and problem["names"] == ["x"]
    assert np.ravel(problem["prior"]["covariance"]) == pytest.approx([0, 0, 0, 0.16])


def test_a_list_is_printed_beside_its_terms(cli):
    problem = ob.Problem("logit", [0, 1, 2, 3, 4], names=list("abc"), terms="~ a*b + c")
    assert "c = 3" in str(problem) and "a:b = 4" in str(problem)
    flags = "--model logit --beta 0,1,1,1,0 --terms interactions --category sex=f,m"
    assert "no product with a category" in cli("design", *flags.split())[1]


def test_the_dispersion_scales_the_errors_and_is_stored(cli, tmp_path):
    flags = ["design", "--model", "linear", "--beta", "0,1", "--runs", 4, "--sigma", 3]
    made = json.loads(cli(*flags, "--json", "-o", tmp_path / "a.json")[1])
    assert made["run_sheet"]["standard_errors"] == pytest.approx([1.5, 1.5])
    assert (made["version"], made["problem"]["dispersion"]) == (3, 9)
    assert "dispersion  9" in cli("check", tmp_path / "a.json")[1]


def test_robustness_turns_slopes_about_the_centre_of_the_logs():
    problem = ob.Problem("logit", [-3, 1.3], log=["x1"], region=ob.Box([0.01], [1000]))
    view = ob.robustness(problem, ob.exact_design(problem, 12))
    by_scenario = dict(zip(view.scenarios, view.efficiencies["this design"], strict=True))
    found = sorted([by_scenario["slopes times 0.5"], by_scenario["slopes times 2"]])
    assert found == pytest.approx([0.517, 0.661], abs=6e-4)
