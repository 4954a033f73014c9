"""Fits of blocks, split plots and mixtures, against statsmodels and the analysis of variance."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats

import optball as ob
from helpers import ROOT


def split_plot(rng, unit=1.0):
    """Three kinds in three whole plots each, with two heats twice in each plot."""
    plots = np.arange(9).repeat(4)
    data = pd.DataFrame({"day": plots, "kind": np.array(list("pqr"))[plots % 3]})
    data["heat"] = np.tile([170.0, 210.0], 18)
    noise = 2 * rng.normal(size=9)[plots] + rng.normal(size=36)
    return data.assign(y=unit * (plots % 3 + 0.02 * data.heat + noise))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_balanced_split_plot_has_the_tests_of_its_two_strata(unit, rng):
    data = split_plot(rng, unit)
    fit = ob.fit(data, "linear", terms="y ~ kind*heat", blocks="day")

    def squares(*by):
        return ((data.groupby(list(by)).y.transform("mean") - data.y.mean()) ** 2).sum()

    kind, heat = squares("kind"), squares("heat")
    both = squares("kind", "heat") - kind - heat
    between = (squares("day") - kind) / 6
    within = (((data.y - data.y.mean()) ** 2).sum() - squares("day") - heat - both) / 24
    assert fit.dispersion == pytest.approx(within, rel=1e-9)
    assert fit.block_variance == pytest.approx((between - within) / 4, rel=1e-8)
    for name, ratio, degrees in (
        ("kind", kind / 2 / between, (2, 6)),
        ("heat", heat / within, (1, 24)),
        ("heat:kind", both / 2 / within, (2, 24)),
    ):
        assert fit.effects[name].degrees == pytest.approx(degrees[1])
        assert fit.effects[name].p_value == pytest.approx(stats.f.sf(ratio, *degrees), rel=1e-7)


@pytest.mark.filterwarnings("ignore")
def test_unequal_blocks_agree_with_mixedlm(rng):
    data = split_plot(rng).drop([0, 1, 2, 5, 17, 30]).assign(heat=lambda one: one.heat / 40 - 4)
    fit = ob.fit(data, "linear", terms="y ~ heat + kind", blocks="day")
    other = smf.mixedlm("y ~ heat + kind", data, groups="day").fit(
        method="nm", xtol=1e-10, ftol=1e-13
    )
    assert dict(fit.estimates) == pytest.approx(
        {
            name: other.params[name.replace("[", "[T.").replace("intercept", "Intercept")]
            for name in fit.terms
        },
        rel=1e-5,
    )
    assert fit.dispersion == pytest.approx(other.scale, rel=1e-5)
    assert fit.block_variance == pytest.approx(other.cov_re.iloc[0, 0], rel=1e-4)


def test_satterthwaites_degrees_are_those_of_the_textbook_formula(rng):
    data = split_plot(rng).drop([0, 1, 2, 5, 17, 30])
    fit = ob.fit(data, "linear", terms="y ~ heat + kind", blocks="day")
    x = np.column_stack([np.ones(30), data.heat, data.kind == "q", data.kind == "r"])
    parts = np.eye(30), 1.0 * (data.day.to_numpy()[:, None] == data.day.to_numpy())
    inverse = np.linalg.inv(fit.dispersion * parts[0] + fit.block_variance * parts[1])
    covariance = np.linalg.inv(x.T @ inverse @ x)
    residual = inverse - inverse @ x @ covariance @ x.T @ inverse
    information = [[np.trace(residual @ a @ residual @ b) / 2 for a in parts] for b in parts]
    weights = covariance @ x.T @ inverse
    slopes = np.array([(weights @ part @ weights.T).diagonal() for part in parts])
    variances = np.einsum("aj,ab,bj->j", slopes, np.linalg.inv(information), slopes)
    assert fit.covariance == pytest.approx(covariance, rel=1e-7)
    assert fit.degrees == pytest.approx(2 * covariance.diagonal() ** 2 / variances, rel=1e-6)


def test_fixed_blocks_are_least_squares_with_a_level_for_each(rng):
    data = split_plot(rng).drop([0, 5])
    fit = ob.fit(data, "linear", names=["heat"], blocks="day", fixed_blocks=True)
    other = smf.ols("y ~ heat + C(day)", data).fit()
    assert fit.p_values[1] == pytest.approx(other.pvalues["heat"]) and fit.block_variance is None


def test_a_curve_in_blocks_is_generalised_least_squares_at_its_ratio(rng):
    dose, day = np.tile([0, 5, 20, 100.0], 6), np.arange(6).repeat(4)
    y = 1 + 4 * dose / (12 + dose) + rng.normal(size=6)[day] + 0.1 * rng.normal(size=24)
    fit = ob.fit({"dose": dose, "day": day, "y": y}, "emax", start=[0, 3, 10], blocks="day")
    covariance = np.eye(24) + fit.blocks.ratio * (day[:, None] == day)
    beta, errors = optimize.curve_fit(
        lambda x, a, b, c: a + b * x / (c + x), dose, y, [0, 3, 10], covariance, xtol=1e-13
    )
    assert fit.beta == pytest.approx(beta, rel=1e-5)
    residuals = (y - beta[0] - beta[1] * dose / (beta[2] + dose)).reshape(6, 4)
    within, between = 4 * residuals.var(axis=1).sum() / 16, 4 * residuals.mean(axis=1).var(ddof=1)
    assert fit.blocks.ratio == pytest.approx((between - within) / 4 / within, rel=1e-4)
    assert fit.standard_errors == pytest.approx(np.sqrt(errors.diagonal()), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda data: data[data.day < 3], {}, "the variance between them is unknown"),
        (lambda data: data, {"fixed_blocks": True}, "constant in each"),
        (lambda data: data.assign(day=data.day.where(data.index != 3)), {}, "has no block"),
        (lambda data: data, {"dispersion": 1}, "give no dispersion"),
        (lambda data: data.assign(y=data.y > 4), {"model": "logit"}, "normal response only"),
    ],
)
def test_blocks_that_cannot_be_fitted_get_one_line(change, options, message, rng):
    options = {"model": "linear", "terms": "y ~ kind + heat", "blocks": "day"} | options
    with pytest.raises(ob.InputError, match=message):
        ob.fit(change(split_plot(rng)), **options)


def test_a_mixture_is_found_and_gets_scheffes_terms(rng):
    amounts = rng.dirichlet(np.ones(3), 15).round(2)  # so that some sum to 0.99 or 1.01
    data = pd.DataFrame(amounts, columns=list("abc")).assign(y=rng.normal(size=15))
    fit = ob.fit(data, "linear", terms="quadratic")
    other = smf.ols("y ~ 0 + a + b + c + a:b + a:c + b:c", data).fit()
    assert dict(fit.estimates) == pytest.approx(dict(other.params)) and "a mixture" in fit.notes[0]
    assert (
        fit.effects["a:b"].p_value == pytest.approx(other.pvalues["a:b"]) and "a" not in fit.effects
    )
    assert ob.fit(data, "linear", terms="y ~ a + b").terms == ("intercept", "a", "b")
    with pytest.raises(ob.InputError, match="no mixture"):
        ob.fit(data, "linear", mixture=["a", "b"])


def test_the_sheet_of_a_mixture_in_whole_plots_is_fitted_by_its_own_file(cli, tmp_path, rng):
    problem, runs = ROOT / "examples/coating.toml", tmp_path / "runs.csv"
    assert cli("design", problem, "--starts", 2, "--randomize", "-o", runs)[0] == 0
    data = pd.read_csv(runs)
    assert (data.resin + data.hardener + data.filler).round(9).eq(1).all()
    assert data.groupby("block").oven.nunique().eq(1).all() and not (data.oven % 5).any()
    noise = 1e-3 * (rng.normal(size=7)[data.block] + rng.normal(size=24))
    data.assign(y=3 * data.resin + 0.1 * data.filler * data.oven + noise).to_csv(runs, index=False)
    fit = json.loads(cli("fit", runs, problem, "--json")[1])
    estimates = dict(zip(fit["terms"], fit["beta"], strict=True))
    assert estimates["filler:oven"] == pytest.approx(0.1, abs=0.01) and fit["block_variance"] >= 0


def test_the_width_of_a_digit_makes_no_other_block_and_an_error_cell_is_none(rng):
    data = split_plot(rng).astype({"day": str})
    expected = ob.fit(data, "linear", terms="y ~ kind*heat", blocks="day").standard_errors
    data.loc[4, "day"] = "\N{FULLWIDTH DIGIT ONE}"
    fit = ob.fit(data, "linear", terms="y ~ kind*heat", blocks="day")
    assert fit.standard_errors == pytest.approx(expected)
    data.loc[4, "day"] = "#REF!"
    with pytest.raises(ob.InputError, match="has no block"):
        ob.fit(data, "linear", terms="y ~ kind*heat", blocks="day")


def test_a_sheet_that_is_not_yet_filled_in_is_told_so(tmp_path):
    rows = [f"{block},{heat},-1," for block in range(1, 5) for heat in (-1, 1)]
    (tmp_path / "runs.csv").write_text("\n".join(["block,heat,feed,y", *rows]))
    with pytest.raises(ob.InputError, match="no responses yet"):
        ob.fit(tmp_path / "runs.csv", "linear", response="y", blocks="block")
