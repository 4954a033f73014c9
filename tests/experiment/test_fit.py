"""`fit` gives what a statistician expects, and statsmodels confirms."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import optball as ob
from helpers import DATA

PILOTS = DATA / "pilots"
GENOTYPES = pd.read_csv(PILOTS / "labels_case.csv").assign(alive=lambda t: t.total - t.dead)
COUNTS = pd.read_csv(PILOTS / "overdispersed.csv")
LINKS = sm.families.links


@pytest.mark.parametrize(
    ("model", "left", "family"),
    [
        ("logit", "dead + alive", sm.families.Binomial()),
        ("cloglog", "dead + alive", sm.families.Binomial(LINKS.CLogLog())),
        ("poisson", "dead", sm.families.Poisson()),
        ("negative-binomial:0.3", "dead", sm.families.NegativeBinomial(alpha=0.3)),
        ("linear", "dead", sm.families.Gaussian()),
    ],
)
def test_every_figure_agrees_with_statsmodels(model, left, family):
    formula = f"{left} ~ genotype + np.log(dose)"
    theirs = smf.glm(formula, GENOTYPES, family=family).fit(tol=1e-13, use_t=model == "linear")
    ours = ob.fit(GENOTYPES, model, terms=formula, ignore=["total"], confidence=0.9)
    assert ours.beta == pytest.approx(theirs.params.to_numpy(), rel=1e-6)
    assert ours.intervals == pytest.approx(theirs.conf_int(0.1).to_numpy(), rel=1e-5)
    assert ours.p_values == pytest.approx(theirs.pvalues.to_numpy(), rel=1e-4)
    assert (ours.deviance, ours.null_deviance, ours.goodness.pearson) == pytest.approx(
        (theirs.deviance, theirs.null_deviance, theirs.pearson_chi2), rel=1e-6
    )
    assert ours.goodness.degrees == theirs.df_resid


def test_least_squares_carries_its_sigma_into_the_design():
    table = pd.read_csv(PILOTS / "gaussian.csv")
    theirs = smf.ols("y ~ x", table).fit()
    for pilot in (ob.fit_pilot(table, "linear"), ob.fit_pilot(theirs)):
        assert pilot.fit.sigma == pytest.approx(theirs.scale**0.5)
        sheet = ob.run_sheet(pilot.problem, table[["x"]])
        assert sheet.standard_errors == pytest.approx(theirs.bse.to_numpy())


def test_lack_of_fit_of_a_straight_line():
    table = pd.DataFrame(
        {"x": np.repeat([0, 1, 2, 3], 2), "y": [0.1, 0.3, 1.2, 0.9, 4.1, 3.8, 9.2, 8.9]}
    )
    anova = sm.stats.anova_lm(smf.ols("y ~ x", table).fit(), smf.ols("y ~ C(x)", table).fit())
    fit = ob.fit(table, "linear")
    assert fit.goodness.tests["lack of fit"].p_value == pytest.approx(anova["Pr(>F)"][1])
    assert fit.warnings[0].startswith("lack of fit")


def test_overdispersion_is_named_and_carried(cli):
    status, out, _ = cli("pilot", PILOTS / "overdispersed.csv", "--model", "poisson")
    assert status == 0 and "overdispersion: Pearson's X² is 112.3 on 10 degrees of freedom" in out
    pilot = ob.fit_pilot(COUNTS, "poisson")
    assert pilot.standard_errors == pytest.approx([0.2376, 0.2320], abs=5e-5)
    again = ob.run_sheet(pilot.problem, COUNTS[["conc"]])
    assert again.standard_errors == pytest.approx(pilot.standard_errors)
    plain = ob.fit(COUNTS, "poisson", dispersion=1)
    assert plain.standard_errors == pytest.approx([0.0709, 0.0692], abs=5e-5) and plain.warnings


def test_a_natural_mortality_shows_as_lack_of_fit(cli):
    words = ["fit", PILOTS / "natural_mortality.csv", "--model", "logit", "--log", "conc", "--json"]
    _, out, err = cli(*words)
    assert "lack of fit: Pearson's X² is 81.8 on 4 degrees" in json.loads(out)["warnings"][0]
    assert "lack of fit" in err


@pytest.mark.parametrize(("trials", "replicates"), [(20, 1), (3, 4), (1, 6)])
def test_sound_data_seldom_draw_a_warning(trials, replicates, rng):
    x = np.repeat(np.linspace(-3, 3, 7), replicates)
    fits = []
    for _ in range(200):
        table = {"x": x, "events": rng.binomial(trials, stats.logistic.cdf(x - 0.5))}
        try:
            fits.append(ob.fit(table, "logit", trials=trials))
        except ob.InputError as error:
            assert "separation" in str(error)
    assert np.mean([bool(fit.warnings) for fit in fits]) < 0.07
    assert np.mean([fit.dispersion != 1 for fit in fits]) < 0.02


def test_a_scale_from_statsmodels_lowers_the_power():
    theirs = smf.glm("count ~ conc", COUNTS, family=sm.families.Poisson()).fit(scale="X2")
    pilot = ob.fit_pilot(theirs)
    assert pilot.problem.dispersion == pytest.approx(theirs.scale)
    ratio, z = abs(theirs.tvalues["conc"]), stats.norm.isf(0.025)
    expected = stats.norm.sf(z - ratio) + stats.norm.sf(z + ratio)
    assert ob.power(pilot.problem, COUNTS[["conc"]]).by_term["conc"] == pytest.approx(
        expected, rel=1e-5
    )


def test_a_scale_that_leaves_out_the_trials_is_put_right():
    theirs = smf.glm("dead + alive ~ dose", GENOTYPES, family=sm.families.Binomial()).fit(
        scale="X2"
    )
    assert ob.fit(theirs).dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)


@pytest.mark.filterwarnings("ignore")
def test_the_trials_behind_a_statsmodels_fit():
    family, table = sm.families.Binomial(), GENOTYPES.assign(share=GENOTYPES.dead / 30)
    gee = smf.gee("dead + alive ~ dose", "genotype", table, family=family).fit()
    weighted = smf.glm("share ~ dose", table, family=family, var_weights=table.total).fit()
    assert ob.fit_pilot(gee).trials.sum() == ob.fit_pilot(weighted).trials.sum() == 360
    with pytest.raises(ob.InputError, match="how many trials"):
        ob.fit_pilot(smf.glm("share ~ dose", table, family=family).fit())


@pytest.mark.parametrize("right", ["np.log(dose)", "dose + I(dose**2)"])
def test_an_effective_dose_and_fiellers_interval(right):
    formula = f"dead + alive ~ genotype + {right}"
    theirs = smf.glm(formula, GENOTYPES, family=sm.families.Binomial()).fit(tol=1e-13)

    def predictor(dose):
        at = pd.DataFrame({"dose": [dose], "genotype": ["wild"]})
        prediction = theirs.get_prediction(at, which="linear")
        return prediction.predicted[0] - stats.logistic.ppf(0.7), prediction.se[0]

    def root(errors):
        return optimize.brentq(lambda x: np.dot(predictor(x), [1, errors]), 1, 6)

    dose = ob.fit(GENOTYPES, "logit", terms=formula).effective_dose(0.7, at={"genotype": "wild"})
    z = stats.norm.isf(0.025)
    assert (dose.low, dose.estimate, dose.high) == pytest.approx((root(z), root(0), root(-z)))
    rate = (predictor(dose.estimate + 1e-5)[0] - predictor(dose.estimate - 1e-5)[0]) / 2e-5
    assert dose.standard_error == pytest.approx(predictor(dose.estimate)[1] / rate, rel=1e-6)


def test_a_slope_that_may_be_zero_leaves_the_interval_open():
    dose = ob.fit(PILOTS / "words_de.csv", "logit").effective_dose(0.5)
    assert (dose.low, dose.high) == (-np.inf, np.inf) and dose.estimate == pytest.approx(4.5)


def test_doses_and_a_plot_from_the_command(cli, tmp_path):
    words = ["--model", "logit", "--log", "dose", "--category", "genotype", "--json"]
    words += ["--effective-dose", "0.5,LC90", "-o", tmp_path / "fit.svg"]
    doses = json.loads(cli("fit", PILOTS / "labels_case.csv", *words)[1])["effective_doses"]
    assert [(dose["name"], dose["at"]["genotype"]) for dose in doses[2:4]] == [
        ("ED50", "wild"),
        ("ED90", "Rr"),
    ]
    assert doses[0]["estimate"] == pytest.approx(np.exp(2.22279 / 1.94175), rel=1e-5)
    assert (tmp_path / "fit.svg").stat().st_size > 10_000


def test_the_plot_shows_the_data_and_the_curve():
    fit = ob.fit(COUNTS, "poisson")
    ax = ob.plot.fit(fit)
    assert np.array(ax.collections[-1].get_offsets()) == pytest.approx(COUNTS.to_numpy())
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(np.exp(fit.beta[0] + fit.beta[1] * x))
