"""The way from pilot data to a run sheet, and the views of a local design."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import optball as ob
from helpers import ROOT, assert_inside, disguised, in_ball, information, logit
from optball.experiment import textbook

PILOT, SEALING = ROOT / "examples/simulated_pilot.csv", ROOT / "examples/sealing.toml"
PROBLEM = ob.read_problem(SEALING)
FRAME = pd.read_csv(PILOT, comment="#")
NAMES = list(PROBLEM.names)


def fit(data, model="logit", **options):
    return ob.fit_pilot(data, model, region=PROBLEM.region, **options)


def one_row_per_run():
    long = FRAME.loc[FRAME.index.repeat(FRAME.trials)].copy()
    long["outcome"] = (long.groupby(level=0).cumcount() < long.successes).astype(int)
    return long[[*NAMES, "outcome"]].reset_index(drop=True)


def test_every_form_of_binary_data_gives_one_fit():
    long = one_row_per_run()
    glm = sm.GLM(long.outcome, sm.add_constant(long[NAMES]), sm.families.Binomial()).fit(tol=1e-12)
    grouped = FRAME.assign(failures=FRAME.trials - FRAME.successes)
    formula = "successes + failures ~ dwell_s + temperature_C + pressure_bar"
    for pilot in (
        fit(PILOT),
        fit(FRAME, names=NAMES),
        fit(grouped.drop(columns="trials")),
        fit(long),
        fit(long.assign(outcome=long.outcome.map({0: "No", 1: "yes"}))),
        fit(long.rename(columns={"outcome": "sealed"}), names=NAMES),
        fit(glm, None),
        fit(smf.glm(formula, grouped, family=sm.families.Binomial()).fit(), None, names=NAMES),
    ):
        assert pilot.problem.beta == pytest.approx(glm.params.to_numpy(), rel=1e-6)
        assert pilot.standard_errors == pytest.approx(glm.bse.to_numpy(), rel=1e-4)
        assert (len(pilot.design), pilot.problem.names) == (180, PROBLEM.names)


@pytest.mark.parametrize(
    "model",
    ["probit", "cloglog", "loglog", "cauchit", "laplace", "poisson", "negative-binomial:0.3"],
)
def test_a_fit_has_the_information_that_the_model_says(model):
    pilot = fit(FRAME, model)
    expected = np.linalg.inv(180 * information(pilot.problem, pilot.design))
    assert pilot.covariance == pytest.approx(expected, rel=1e-4)


def test_a_pilot_file_as_people_save_it(tmp_path):
    text = "Pilot, March\n\n" + FRAME.rename(columns=str.upper).to_csv(sep=";", decimal=",")
    (tmp_path / "pilot.csv").write_bytes(text.encode("utf-16"))
    FRAME.to_excel(tmp_path / "pilot.xlsx", startrow=2)
    for name in ("pilot.csv", "pilot.xlsx"):
        for names in (None, NAMES):
            assert fit(tmp_path / name, names=names).problem.beta == pytest.approx(
                fit(PILOT).problem.beta
            )


@pytest.mark.parametrize(
    ("data", "model", "message"),
    [
        ({"x": [-1, -0.5, 0.5, 1], "y": [0, 0, 1, 1]}, "logit", "separation.*add runs"),
        ({"x": [-1, 0, 0, 1], "y": [0, 0, 1, 1]}, "probit", "separation"),
        ({"x": [-1, 0, 1], "y": [1, 1, 1]}, "logit", "separation"),
        ({"x": [-1, 0, 1], "y": [0, 0, 4]}, "poisson", "separation"),
        ({"x": [0, 1, 2], "z": [0, 2, 4], "y": [0, 1, 0]}, "logit", "singular.*add runs"),
        ({"x": [0, 1], "y": [0, 3]}, "logit", "row 2: it has more successes than trials"),
        ({"x": [0, 1], "y": [0.5, 3]}, "poisson", "row 1: .* whole number"),
        ({"x": [0, 1], "y": [1, np.nan]}, "logit", "row 2"),
        ({"a": [0, 1], "b": [0, 1]}, "logit", "which of a, b is the response"),
        ({"x": [0, 1], "y": [0, 1]}, "linear", "no residual"),
        ({"x": [0, 1], "y": [0, 1]}, "type1-censoring:2", "binary and count"),
    ],
)
def test_a_useless_pilot_gets_advice(data, model, message):
    with pytest.raises(ob.InputError, match=message):
        ob.fit_pilot(data, model)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("successes ~ dwell_s + np.sqrt(pressure_bar)", {}, "sqrt"),
        ("successes ~ dwell_s", {"exposure": FRAME.trials}, "offset"),
        ("pressure_bar ~ dwell_s", {"family": sm.families.InverseGaussian()}, "no model matches"),
    ],
)
def test_a_glm_that_is_not_our_model_is_refused(formula, options, message):
    glm = smf.glm(formula, FRAME, **{"family": sm.families.Poisson(), **options}).fit()
    with pytest.raises(ob.InputError, match=message):
        ob.fit_pilot(glm)


def test_counting_the_pilot_does_better_overall():
    pilot = fit(PILOT)
    alone, counted = pilot.next_runs(8), pilot.next_runs(8, count_pilot=True)
    assert (len(alone.design), len(counted.added), len(counted.design)) == (8, 8, 188)
    assert counted.efficiency > ob.efficiency(
        pilot.problem, np.vstack([pilot.design.points, alone.design.points])
    )
    sheet = ob.run_sheet(pilot.problem, counted)
    assert len(sheet.to_frame()) == 8 and sheet.efficiency == pytest.approx(counted.efficiency)


def test_from_a_pilot_file_to_a_checked_sheet(cli, tmp_path):
    status, out, _ = cli(
        "pilot", PILOT, SEALING, "--runs", 12, "--randomize", "-o", tmp_path / "next.xlsx", "--json"
    )
    result = json.loads(out)
    beta = ",".join(map(str, result["pilot"]["beta"]))
    checked = json.loads(cli("check", tmp_path / "next.xlsx", SEALING, "--beta", beta, "--json")[1])
    assert status == 0 and checked["points"] == 12
    assert (
        checked["efficiency"]
        == pytest.approx(result["run_sheet"]["efficiency"])
        == pytest.approx(1, abs=0.02)
    )


@settings(max_examples=40)
@given(st.integers(1, 10), st.floats(0.001, 0.08), st.integers(0, 10**6))
def test_rounding_stays_inside_and_on_the_lattice(k, coarseness, seed):
    rng = np.random.default_rng(seed)
    problem = disguised(logit(k), rng)
    steps = np.full(k, float(f"{coarseness * problem.region.semi_axes.min():.1g}"))
    result = ob.exact_design(problem, starts=0)
    sheet = ob.run_sheet(problem, result, resolution=steps)
    assert_inside(problem, sheet.design)
    assert sheet.design.points / steps == pytest.approx(
        (sheet.design.points / steps).round(), abs=1e-6
    )
    assert sheet.efficiency == pytest.approx(ob.efficiency(problem, sheet.design))
    assert sheet.efficiency > result.efficiency - 3 * coarseness


def test_a_sheet_has_a_seeded_order_and_expected_responses(rng):
    problem, points = logit(2), in_ball(rng, 9, 2)
    first, again, other = (
        ob.run_sheet(problem, points, seed=seed).to_frame() for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)
    assert sorted(first.x1) == sorted(points[:, 0]) and first.run.tolist() == list(range(1, 10))
    assert first.expected_response.to_numpy() == pytest.approx(
        1 / (1 + np.exp(-0.1 - first.x1.to_numpy()))
    )


@pytest.mark.parametrize(
    ("design", "resolution", "message"),
    [
        (ob.Design([-1, 1], [1, 2]), None, "whole runs"),
        ([-1, 1], 5, "too coarse"),
        ([-1, 1], [1, 1], "one step"),
    ],
)
def test_a_sheet_that_cannot_be_made(design, resolution, message):
    with pytest.raises(ob.InputError, match=message):
        ob.run_sheet(logit(1), design, resolution=resolution)


def test_the_textbook_designs_are_inscribed():
    assert PROBLEM.region.radii(textbook.factorial(PROBLEM).points) == pytest.approx(np.ones(8))
    assert PROBLEM.region.radii(textbook.central_composite(PROBLEM).points) == pytest.approx(
        [1] * 14 + [0]
    )


def test_robustness_scenarios_are_what_they_say(rng):
    problem = disguised(logit(3, 0.2, 2), rng)
    view = ob.robustness(problem, ob.optimal_design(problem))
    truths = dict(zip(view.scenarios, map(problem.with_beta, view.betas), strict=True))
    assert truths["as guessed"].beta == pytest.approx(problem.beta)
    assert (truths["predictor -1"].beta0, truths["slopes times 2"].beta1) == pytest.approx(
        (-0.8, 4)
    )
    turned = truths["slopes turned 30 degrees"].predictor(problem.from_canonical([1, 0, 0]))
    assert turned == pytest.approx(0.2 + np.sqrt(3))
    own = view.efficiencies["this design"]
    assert own[0] == pytest.approx(1) and own[1:].max() < 1
    assert view.efficiencies["factorial"][0] == pytest.approx(
        ob.efficiency(problem, textbook.factorial(problem))
    )


@pytest.mark.parametrize("model", ["logit", "cloglog", "poisson", "negative-binomial:0.5"])
def test_with_many_runs_the_observed_covariance_is_the_inverse_information(model):
    problem = ob.Problem(model, [-0.5, 0.2, 1], region=ob.Ellipsoid([2, 0], [5, 1]))
    design, repeats = ob.exact_design(problem, 5).design, 800
    trial = ob.simulate(problem, design, replicates=2000, repeats=repeats, textbook=False).trials[
        "this design"
    ]
    expected = np.linalg.inv(10_000 * information(problem, design))
    assert trial.asymptotic == pytest.approx(expected) and trial.failed == 0
    error = np.sqrt((np.outer(expected.diagonal(), expected.diagonal()) + expected**2) / repeats)
    assert (np.abs(trial.observed - expected) < 4 * error).all()


def test_failed_fits_are_counted():
    # Two runs at each of two points with p = 1/2: a fit exists only if both are split.
    outcome = ob.simulate(
        ob.Problem("logit", [0, 0]), [-1, 1], replicates=2, repeats=600, textbook=False
    )
    assert outcome.trials["this design"].failed == pytest.approx(0.75, abs=0.06)


def test_few_runs_are_not_spent_on_replicates_that_fail_more_often():
    problem = ob.read_problem(ROOT / "examples/sealing.toml")
    assert ob.run_sheet(problem, ob.exact_design(problem, 15)).failure_chance < 0.25
