"""Tests, errors and power as a statistician means them, against statsmodels and closed forms."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import optball as ob
from helpers import DATA
from optball.experiment import failures

FAULTS = DATA / "faults"
OVEN = "~ (oven + time + thick + resin)^2 + oven^2 + time^2 + thick^2"
SPLIT_PLOT = "--model linear --levels heat=-1,1 --levels salt=-1,1 --block-size 4 --hard heat"


def centred_fit(data):
    coded = data.assign(oven=data.oven - 180, time=data.time - 20, thick=data.thick - 2)
    terms = "(oven + time + thick + C(resin, Sum))**2 + I(oven**2) + I(time**2) + I(thick**2)"
    return smf.ols(f"strength ~ {terms}", coded).fit()


def t_power(noncentrality, degrees):
    critical = stats.t.ppf(0.975, degrees)
    return stats.nct.sf(critical, degrees, noncentrality) + stats.nct.cdf(
        -critical, degrees, noncentrality
    )


def test_effects_are_tested_at_the_centre_and_averaged_over_categories(cli):
    data = pd.read_csv(FAULTS / "oven_data.csv")
    fit, theirs = ob.fit(data, "linear", terms=f"strength {OVEN}"), centred_fit(data)
    for name in ("oven", "time", "thick", "oven:time"):
        assert fit.effects[name].estimate == pytest.approx(theirs.params[name])
        assert fit.effects[name].p_value == pytest.approx(theirs.pvalues[name])
    table = sm.stats.anova_lm(theirs, typ=3)["PR(>F)"]
    assert fit.effects["resin"].p_value == pytest.approx(table["C(resin, Sum)"])
    assert fit.effects["time:resin"].p_value == pytest.approx(table["time:C(resin, Sum)"])
    assert fit.p_values[fit.terms.index("time")] == pytest.approx(0.24, abs=0.005)  # as released
    flags = ["--model", "linear", "--response", "strength", "--terms", OVEN]
    _, out, _ = cli("fit", FAULTS / "oven_data.csv", *flags)
    assert out.index("5.2e-06") < out.index("in your units")


def test_power_is_that_of_the_centred_effect():
    data = pd.read_csv(FAULTS / "oven_data.csv")
    fit, theirs = ob.fit(data, "linear", terms=f"strength {OVEN}"), centred_fit(data)
    problem = ob.fit_pilot(fit, region=ob.Box([160, 10, 1], [200, 30, 3])).problem
    expected = t_power(theirs.tvalues["thick"], theirs.df_resid)
    assert ob.power(problem, data).effects["thick"].power == pytest.approx(expected)
    assert ob.diagnose(problem, data).power["thick"] == pytest.approx(expected)


def test_effects_do_not_depend_on_the_origin():
    rng = np.random.default_rng(1)
    x, z, y = rng.uniform(-1, 1, (3, 30))
    near = ob.fit({"x": x, "z": z, "y": y}, "linear", terms="quadratic")
    far = ob.fit({"x": x + 2000, "z": 1e-9 * z, "y": y}, "linear", terms="quadratic")
    for name, test in near.effects.items():
        assert far.effects[name].p_value == pytest.approx(test.p_value, rel=1e-5)


def test_slopes_within_a_category_stay_those_of_each_level():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(
        {"x": rng.uniform(5, 9, 24), "g": list("ab") * 12, "y": rng.normal(size=24)}
    )
    fit = ob.fit(data, "linear", terms="y ~ g + x:g")
    middle = (data.x.min() + data.x.max()) / 2
    theirs = smf.ols("y ~ g + x:g", data.assign(x=data.x - middle)).fit()
    assert fit.effects["g[b]"].p_value == pytest.approx(theirs.pvalues["g[T.b]"])
    assert fit.effects["x:g[b]"].p_value == pytest.approx(theirs.pvalues["x:g[b]"])


def test_an_ordinal_models_effects_are_centred_too():
    rng = np.random.default_rng(3)
    a, b = rng.uniform(-1, 1, (2, 200))
    y = np.digitize(a + a * b + rng.logistic(size=200), [-1, 1])
    fits = [
        ob.fit({"a": a, "b": b + shift, "y": y}, ob.Ordinal(3), terms="y ~ a*b") for shift in (0, 9)
    ]
    assert fits[1].effects["a"].p_value == pytest.approx(fits[0].effects["a"].p_value, rel=1e-4)
    assert fits[1].beta[2] < 0 < fits[1].effects["a"].estimate


def test_a_category_is_centred_in_the_diagnostics():
    more = {"levels": {"a": [-1, 1], "b": [-1, 1]}, "categories": {"g": ["u", "v"]}}
    runs = 2 * list(itertools.product([-1, 1], [-1, 1], [0, 1]))
    view = ob.diagnose(ob.Problem("linear", **more), runs)
    assert view.correlations == pytest.approx(np.eye(4)) and view.aliases == pytest.approx(0)
    view = ob.diagnose(ob.Problem("linear", terms="~ (a + b + g)^2", **more), runs)
    assert [view.power["a"], view.power["g"]] == pytest.approx([t_power(4, 9)] * 2)
    assert t_power(4, 9) == pytest.approx(0.94, abs=0.005)


@pytest.mark.parametrize("runs", [8, 16])
def test_power_in_whole_plots_grows_with_their_degrees_of_freedom(runs, cli):
    words = [*SPLIT_PLOT.split(), "--beta", "0,1,1", "--runs", runs]
    curve = json.loads(cli("power", *words, "--json")[1])["curve"]
    for count, power in zip(curve["runs"], curve["effects"]["heat"], strict=True):
        plots = count / 4  # The mean of each has the variance 1 + 1/4.
        assert power == pytest.approx(t_power((plots / 1.25) ** 0.5, plots - 2) if plots > 2 else 0)
    assert "no test" in cli("power", *words)[1]


def test_power_takes_an_effect_and_a_time_limit(cli):
    words = [*SPLIT_PLOT.split(), "--runs", 24, "--effect", 2, "--seconds", 5, "--json"]
    effects = json.loads(cli("power", *words)[1])["effects"]
    assert effects["heat"]["power"] == pytest.approx(t_power(2 * (6 / 1.25) ** 0.5, 4))
    assert ob.runs_needed(ob.Problem("linear", names=["x"]), effect=0.5) == 34


def test_many_runs_on_few_levels_cost_no_more_gains_than_few(monkeypatch):
    from optball_solvers.exact import tabu

    widths, gains = [], tabu.exchange_gains
    monkeypatch.setattr(
        tabu, "exchange_gains", lambda *given: widths.append(given[2].shape[2]) or gains(*given)
    )
    ob.exact_design(ob.read_problem(FAULTS / "slow_power.toml"), 46, criterion="Ds", starts=1)
    assert set(widths) == {5}


def test_only_what_can_be_zero_is_tested():
    box = {"region": ob.Box([1], [100])}
    runs = [1, 10, 30, 100] * 5
    assert list(ob.power(ob.Problem("emax", [0.1, 1, 20], **box), runs).effects) == ["emax"]
    own = ob.Nonlinear("low + rise*x/(half + x) + trend*x", ["low", "rise", "half", "trend"])
    view = ob.power(ob.Problem(own, [0.1, 1, 20, 0.01], **box), runs)
    assert list(view.effects) == ["rise", "trend"] and "half" in str(view)
    with pytest.raises(ob.InputError, match="no single effect to test"):
        ob.runs_needed(ob.Problem("michaelis-menten", [1, 20], **box))


def test_a_mixture_leads_with_its_precision(cli):
    status, out, _ = cli("power", DATA / "version4/problem_mixture.toml")
    assert status == 0 and out.startswith("Precision") and "0.050" not in out


def test_the_report_of_a_curve_leads_with_its_precision():
    from optball.plot.reporting.sections import Sections

    problem = ob.read_problem(DATA / "version4/problem_curve.toml")
    found = ob.exact_design(problem, 120)
    text = Sections(found, ob.run_sheet(problem, found), None).power()
    assert text.index("a standard error of") < text.index("least power") and "for ed50" not in text


def test_a_planning_sigma_does_not_stand_in_for_the_residuals(cli):
    files = FAULTS / "med_interim.csv", FAULTS / "med.toml"
    _, out, err = cli("fit", *files, "--json")
    assert json.loads(out)["standard_errors"][1] == pytest.approx(0.278, abs=5e-4)
    assert "not used" not in err
    _, out, err = cli("fit", *files, "--sigma", 0.4, "--json")
    assert json.loads(out)["standard_errors"][1] == pytest.approx(0.127, abs=5e-4)
    assert "contradicts the 0.4" in err
    model = ob.Nonlinear("emax", sigma=0.4)
    pilot = ob.fit_pilot(files[0], model, start=[0.1, 0.6, 25], region=ob.Box([0], [150]))
    assert pilot.problem.dispersion == pytest.approx(0.8773**2, rel=1e-3)


def test_each_listed_curve_gets_its_figures(cli):
    _, out, _ = cli("design", FAULTS / "three_curves.toml", "--json")
    sheet = json.loads(out)["run_sheet"]
    doses = [one["quantities"]["MED"][0] for one in sheet["by_beta"]]
    assert doses == pytest.approx([25, 50 * (0.3 / 0.22) ** (1 / 3), 500 * 0.3 / 1.87])
    assert sheet["quantities"]["MED"][0] == 25 and sheet["efficiency"] > 0.9


def test_runs_are_needed_under_each_listed_beta():
    problem = ob.Problem("linear", ob.Prior([[0, 0.5], [0, 3]]))
    assert ob.runs_needed(problem) == 34
    view = ob.power(problem, [-1, 1], runs=34)
    assert view.by_beta[0].effects["x1"].power == pytest.approx(t_power(0.5 * 34**0.5, 32))


def test_a_fit_with_a_pole_in_the_range_is_a_failure(monkeypatch):
    problem, counts = ob.read_problem(FAULTS / "med.toml"), np.array([118, 118, 4])
    design = ob.Design.from_counts(np.array([[0.0], [25], [150]]), counts)
    # Three means fix the curve, so its ED50 has a closed form.
    noise = np.random.default_rng(0).normal(size=(200_000, 3)) * 0.4 / np.sqrt(counts)
    placebo, middle, top = (np.array([0.1, 0.4, 0.1 + 0.6 * 150 / 175]) + noise).T
    ed50 = (top - middle) / ((middle - placebo) / 25 - (top - placebo) / 150)
    monkeypatch.setattr(failures, "_FITS", 10_000)
    chance = failures.chance_of_failure(problem, design).value
    assert chance == pytest.approx(np.mean((ed50 < 0) & (ed50 > -150)), abs=0.012)
    data = {"dose": [0, 25, 150] * 2, "y": [0.1, 0.5, 0.4, 0.11, 0.51, 0.41]}
    assert "a pole between the runs" in " ".join(ob.fit(data, "emax", start=[0, 1, 9]).warnings)


def test_outcomes_that_were_seen_are_not_drawn_again(cli):
    files = FAULTS / "go_no_go.csv", FAULTS / "go_no_go.toml"
    _, out, _ = cli("pilot", *files, "--response", "go", "--count-pilot", "--runs", 1, "--json")
    sheet = json.loads(out)["run_sheet"]
    assert sheet["failure_chance"] == 0 and sheet["warning"] is None


def test_a_scenario_without_the_quantity_is_left_out(cli):
    status, out, _ = cli("simulate", FAULTS / "med.toml", "--repeats", 20, "--reserve", 0.3)
    assert status == 0 and "'emax times 0.5' is left out" in out


def test_a_cluster_robust_fit_keeps_its_degrees_of_freedom():
    data = pd.read_csv(FAULTS / "blocks.csv")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.block}, "use_t": True}
    theirs = smf.ols("y ~ heat + feed", data).fit(**options)
    assert ob.fit(theirs).p_values == pytest.approx(theirs.pvalues.to_numpy())


def test_unused_blocks_earn_a_warning():
    (warning,) = ob.fit(FAULTS / "blocks.csv", "linear").warnings[-1:]
    assert "'block' is not used" in warning


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_follows_a_narrow_valley(seed):
    def curve(x, a, b, c):
        return a * (b + x) ** -c

    rng, x = np.random.default_rng(seed), np.linspace(5, 12, 43)
    truth = np.array([900, 35, 1.3]) * rng.uniform(0.7, 1.3, 3)
    y, start = curve(x, *truth) * (1 + rng.normal(0, 1e-5, x.size)), truth * [0.7, 1.15, 1.2]
    fit = ob.fit({"x": x, "y": y}, ob.Nonlinear("a*(b+x)^(-c)", list("abc")), start=start)
    assert fit.beta == pytest.approx(optimize.curve_fit(curve, x, y, start, maxfev=10**5)[0], 1e-4)


def test_the_valley_of_the_file(cli):
    flags = ["--mean", "a*(b+x)^(-c)", "--start", "a=630,b=40.25,c=1.56", "--json"]
    beta = json.loads(cli("fit", FAULTS / "valley.csv", *flags)[1])["beta"]
    assert beta == pytest.approx([900.785, 35.0057, 1.30019], rel=1e-5)


def test_a_blind_start_is_not_blamed_on_the_data():
    x = np.linspace(400, 500, 21)
    peak = ob.Nonlinear("a*exp(-((x - m)/s)^2)", ["a", "m", "s"])
    data = {"x": x, "y": np.exp(-(((x - 450) / 9) ** 2)) + 0.01 * np.cos(x)}
    with pytest.raises(ob.InputError, match="did not converge from the starting values"):
        ob.fit(data, peak, start=[1, -4000, 2])


def test_log_with_a_logistic_curve_names_the_model_that_is_meant(cli):
    flags = ["--model", "4pl", "--log", "dose", "--start", "5,90,2,1"]
    assert "is the model sigmoid-emax" in cli("fit", FAULTS / "curve.csv", *flags)[1]


def test_messages_say_what_is_so():
    with pytest.raises(ob.InputError, match="every run is a failure"):
        ob.fit({"x": [1, 2, 3], "y": [0, 0, 0]}, "logit")
    with pytest.raises(ob.InputError, match="the data are singular"):
        ob.fit({"a": [1, 2, 3], "b": [2, 4, 6], "y": [0, 1, 3]}, "linear", names=["a", "b"])
    mortality = ob.Problem("natural-mortality", [0.1, 5, 2], region=ob.Box([0], [50]))
    with pytest.raises(ob.InputError, match=r"9\^\(1/h\)\*ed50"):
        ob.optimal_design(mortality, "ED90")
    levels = {f"x{j}": [-1, 1] for j in range(1, 9)}
    assert "256 combinations" in ob.Problem("linear", levels=levels).region.describe()
    assert "Run sheet: 1 run\n" in repr(ob.run_sheet(ob.Problem("linear", [0, 1]), [1]))
