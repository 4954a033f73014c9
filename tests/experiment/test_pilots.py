"""Pilots as people keep them."""

import json

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.gam.api import BSplines, GLMGam

import optball as ob
from helpers import DATA

AWKWARD = DATA / "awkward"
TEMP, DOSE = "--names Temp --low 120 --high 180", "--names dose --low 1 --high 4"
CRACKS, DEATHS = (-12.44406, 0.079519), (-3.2751, 1.2516)
DOSES = {"dose": [1, 2, 3, 4]}
N = {"n": [20] * 4}
LINKS = sm.families.links


def pilot_json(cli, name, flags):
    status, out, err = cli("pilot", AWKWARD / name, *flags.split(), "--json")
    assert status == 0, err
    return json.loads(out)


@pytest.mark.parametrize(
    ("name", "flags", "beta", "runs"),
    [
        ("frequency.csv", f"--model logit {TEMP} --response Cracked", CRACKS, 160),
        ("frequency.csv", "--model logit --response Cracked", CRACKS, 160),
        ("frequency.csv", f"--model logit {TEMP}", CRACKS, 160),
        ("frequency_named_n.csv", f"--model logit {TEMP} --frequency n", CRACKS, 160),
        ("exposure.csv", "--model poisson --names speed --low 10 --high 40", (1.1965, 0.03581), 4),
        ("exposure.csv", "--model poisson", (1.1965, 0.03581), 4),
        ("dead_alive.csv", f"--model logit {DOSE} --response dead", DEATHS, 80),
        ("dead_alive.csv", f"--model logit {DOSE} --response dead --failures alive", DEATHS, 80),
        ("proportion.csv", f"--model logit {DOSE}", DEATHS, 80),
    ],
)
def test_a_pilot_file(name, flags, beta, runs, cli):
    pilot = pilot_json(cli, name, flags)["pilot"]
    assert pilot["beta"] == pytest.approx(beta, rel=4e-5) and pilot["trials"] == runs


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Pass": [2, 7, 12, 17], "Fail": [18, 13, 8, 3]}, {}),
        ({"Pass": [18, 13, 8, 3], "Fail": [2, 7, 12, 17]}, {"response": "fail"}),
        ({"a": [2, 7, 12, 17], "b": [18, 13, 8, 3], **N}, {"response": "a", "failures": "b"}),
        ({"response": ["10%", "35%", "60%", "85 %"], **N}, {}),
        ({"response (%)": [10, 35, 60, 85], **N}, {}),
        ({"percent dead": [10, 35, 60, 85], **N}, {"names": ["dose"]}),
        ({"y": [1, 3.5, 6, 8.5], "n": [10] * 4}, None),
    ],
)
def test_outcomes_in_other_forms(columns, options):
    if options is None:
        with pytest.raises(ob.InputError, match="whole number"):
            ob.fit_pilot(DOSES | columns, "logit")
    else:
        pilot = ob.fit_pilot(DOSES | columns, "logit", **options)
        assert pilot.problem.beta == pytest.approx(DEATHS, rel=4e-5)


def test_rounded_proportions_give_back_their_counts():
    exact = ob.fit_pilot({**DOSES, "events": [1, 2, 4, 6], "n": [7] * 4}, "logit")
    rounded = ob.fit_pilot({**DOSES, "y": [0.14, 0.29, 0.57, 0.86], "n": [7] * 4}, "logit")
    assert rounded.problem.beta == pytest.approx(exact.problem.beta, rel=1e-12)


@pytest.mark.parametrize(
    ("columns", "model", "options", "message"),
    [
        ({"y": [0, 1, 0, 1], "n": [5, 9, 4, 7]}, "logit", {}, "--frequency 'n' or --trials 'n'"),
        ({"y": [0.1, 0.3, 0.6, 0.9]}, "logit", {}, "need the number of trials"),
        ({"y": [0.12, 0.35, 0.6, 0.85], **N}, "logit", {}, "row 1: no whole number"),
        ({"pass": [2, 7, 12, 17], "fail": [18, 13, 8, 4], **N}, "logit", {}, "row 4: .* sum"),
        (
            {"y": [2, 7, 12, 17], "t": [1, 2, 0, 1]},
            "poisson",
            {"exposure": "t"},
            "row 3: .*positive",
        ),
        ({"y": [0, 1, 0, 1], "t": [1, 2, 3, 1]}, "logit", {"exposure": "t"}, "model for counts"),
        ({"y": [2, 7, 12, 17], **N}, "poisson", {"failures": "n"}, "binary model"),
        ({"y": [2, 7, 12, 17], **N}, "logit", {"trials": "n", "frequency": "n"}, "two parts"),
        ({"y": [0, 1, 0, 1], "Frequency": [5, 9, 4, 7]}, "logit", {}, "how often each row"),
        ({"dead": [2, 7, 12, 17], "alive": [18, 13, 8, 3]}, "logit", {}, "is the response"),
    ],
)
def test_what_is_in_doubt_is_asked(columns, model, options, message):
    with pytest.raises(ob.InputError, match=message):
        ob.fit_pilot(DOSES | columns, model, **options)


def test_a_column_n_beside_single_outcomes_is_a_question(cli):
    status, _, err = cli("pilot", AWKWARD / "frequency_named_n.csv", "--model", "logit")
    assert status == 2 and "--frequency 'n'" in err


def test_a_table_of_counts_with_their_frequencies():
    table = {"x": [0, 0, 0, 1, 1], "y": [0, 1, 2, 1, 4], "freq": [5, 3, 1, 6, 2]}
    pilot = ob.fit_pilot(table, "poisson")
    assert np.exp(np.cumsum(pilot.problem.beta)) == pytest.approx([5 / 9, 14 / 8])
    with pytest.raises(ob.InputError, match="--frequency 'n'"):
        ob.fit_pilot({"x": table["x"], "y": table["y"], "n": table["freq"]}, "poisson")


@pytest.mark.parametrize("alpha", [None, 0.4])
def test_an_exposure_or_its_offset(alpha):
    table = pd.read_csv(AWKWARD / "exposure.csv")
    model = "poisson" if alpha is None else f"negative-binomial:{alpha}"
    family = sm.families.Poisson() if alpha is None else sm.families.NegativeBinomial(alpha=alpha)
    glm = smf.glm("count ~ speed", table, family=family, exposure=table.exposure).fit(tol=1e-13)
    for data in (table, table.assign(offset=np.log(table.exposure)).drop(columns="exposure")):
        pilot = ob.fit_pilot(data, model)
        assert pilot.problem.beta == pytest.approx(glm.params.to_numpy())
        assert pilot.covariance == pytest.approx(glm.cov_params().to_numpy(), rel=1e-5)
        # Counting the pilot counts its exposures too.
        result = pilot.next_runs(2, count_pilot=True)
        rows = np.c_[np.ones(2), result.added.points]
        added = rows.T * np.exp(pilot.problem.model.log(rows @ pilot.problem.beta)) @ rows
        errors = np.sqrt(np.linalg.inv(np.linalg.inv(pilot.covariance) + added).diagonal())
        assert ob.run_sheet(pilot.problem, result).standard_errors == pytest.approx(errors)


@pytest.mark.parametrize("mark", ["NA", "*", "", ".", "#N/A", "lost"])
def test_a_lost_run_is_left_out_with_a_note(mark, tmp_path):
    (tmp_path / "a.csv").write_text((AWKWARD / "lost_run.csv").read_text().replace("NA", mark))
    pilot = ob.fit_pilot(tmp_path / "a.csv", "logit")
    rest = ob.fit_pilot({"dose": [1, 3, 4], "events": [2, 12, 17], "n": [20] * 3}, "logit")
    assert pilot.problem.beta == pytest.approx(rest.problem.beta)
    assert "row 3 is left out: no response" in pilot.notes


def test_a_pilot_in_its_own_units_gets_its_own_ranges(cli):
    result = pilot_json(cli, "no_region.csv", "--model logit")
    assert np.ravel(result["run_sheet"]["points"]) == pytest.approx([6.778, 1.856], abs=5e-4)
    assert any("from 0.5 to 8" in note for note in result["pilot"]["notes"])


@pytest.mark.parametrize(
    ("x", "center", "radius"),
    [([-1, 0, 1], 0, 1), ([-0.7, 0, 0.7], 0, 1), ([0, 0.5, 1], 0.5, 0.5), ([-30, 0, 10], -10, 20)],
)
def test_only_a_coded_pilot_keeps_the_unit_ball(x, center, radius):
    region = ob.fit_pilot({"x": x, "events": [2, 5, 8], "n": [10] * 3}, "logit").problem.region
    assert (region.center[0], region.semi_axes[0]) == (center, radius)


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_trials_count_as_weights(method):
    table = pd.read_csv(AWKWARD / "large_pilot.csv")
    pilot = ob.fit_pilot(table, "logit")
    result = pilot.next_runs(3, count_pilot=True, method=method)
    assert len(result.design) == 7 and result.design.counts == pytest.approx([3e5] * 4 + [1] * 3)
    # Three runs hardly change so large a pilot, so all go where its sensitivity peaks.
    peak = ob.certify(pilot.problem, pilot.design).argmax
    assert result.added.points == pytest.approx(np.tile(peak, (3, 1)), abs=1e-3)


def test_a_large_pilot_from_the_command(cli):
    result = pilot_json(cli, "large_pilot.csv", "--model logit --count-pilot")
    assert result["pilot"]["trials"] == 1_200_000 and len(result["run_sheet"]["points"]) == 3
    assert result["run_sheet"]["standard_errors"] == pytest.approx(
        result["pilot"]["standard_errors"], rel=1e-4
    )


def test_every_unused_column_is_named():
    table = {**DOSES, "events": [2, 7, 12, 17], **N, "block": [1, 1, 2, 2], "date": list("abcd")}
    assert "columns not used: block, date" in ob.fit_pilot(table, "logit").notes


@pytest.mark.parametrize("orient", ["dict", "list", "series", "records"])
def test_a_frame_as_a_dictionary(orient):
    frame = pd.DataFrame({**DOSES, "events": [2, 7, 12, 17], **N}, index=[7, 3, 9, 1])
    data = frame.to_dict(orient)
    if orient == "dict":
        data["events"] = dict(reversed(data["events"].items()))
    assert ob.fit_pilot(data, "logit").problem.beta == pytest.approx(DEATHS, rel=4e-5)


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    a, b = rng.uniform(-1, 1, (2, 200))
    y, w = rng.binomial(1, 1 / (1 + np.exp(-a - b))), rng.integers(1, 4, 200)
    return pd.DataFrame(
        {"a": a, "b": b, "a b": a, "c d": b, "g": list("pqrs") * 50, "y": y, "w": w}
    )


def binomial(y, x, link=None, **options):
    return sm.GLM(y, x, sm.families.Binomial(link), **options)


def plain(frame):
    return frame.y, sm.add_constant(frame[["a", "b"]])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("name", "fit"),
    [
        ("logit", lambda f: sm.Logit(*plain(f)).fit(disp=0)),
        ("probit", lambda f: sm.Probit(*plain(f)).fit(disp=0)),
        ("poisson", lambda f: sm.Poisson(*plain(f)).fit(disp=0)),
        ("probit", lambda f: binomial(*plain(f), getattr(LINKS, "probit", LINKS.Probit)()).fit()),
        ("logit", lambda f: smf.logit("y ~ Q('a b') + Q('c d')", f).fit(disp=0)),
        ("logit", lambda f: binomial(*patsy.dmatrices("y ~ a + b", f)).fit()),
    ],
)
def test_statsmodels_results_are_read(name, fit, frame):
    result = fit(frame)
    pilot = ob.fit_pilot(result)
    assert pilot.problem.model.name == name and len(pilot.design) == 200
    assert pilot.problem.beta == pytest.approx(np.asarray(result.params), rel=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_fit_that_missed_the_maximum_is_made_again(frame):
    pilot = ob.fit_pilot(binomial(*plain(frame)).fit(maxiter=1))
    assert pilot.problem.beta == pytest.approx(binomial(*plain(frame)).fit().params.to_numpy())
    assert any("fitted again" in note for note in pilot.notes)


def test_a_gee_keeps_its_weights(frame):
    gee = sm.GEE(*plain(frame), frame.g, family=sm.families.Binomial(), weights=frame.w).fit()
    pilot = ob.fit_pilot(gee)
    assert pilot.trials.sum() == frame.w.sum()
    assert pilot.problem.beta == pytest.approx(gee.params.to_numpy())


def with_columns(frame, **columns):
    return binomial(frame.y, sm.add_constant(frame[["a", "b"]].assign(**columns)).to_numpy()).fit()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda f: smf.logit("y ~ a + center(b)", f).fit(disp=0), "center"),
        (lambda f: binomial(*patsy.dmatrices("y ~ a + I(b**2)", f)).fit(), "not a plain factor"),
        (lambda f: binomial(*patsy.dmatrices("y ~ a + g", f)).fit(), "not a plain factor"),
        (lambda f: with_columns(f, square=f.a**2), "not a plain factor"),
        (lambda f: with_columns(f, product=f.a * f.b), "not a plain factor"),
        (lambda f: with_columns(f, p=1.0 * (f.g == "p"), q=1.0 * (f.g == "q")), "not plain"),
        (lambda f: binomial(*plain(f)).fit_regularized(alpha=0.01), "regularised"),
        (lambda f: binomial(*plain(f)).fit_regularized(alpha=0.01, refit=True), "regularised"),
        (lambda f: sm.Logit(*plain(f)).fit_regularized(alpha=2, disp=0), "regularised"),
        (lambda f: binomial(*plain(f)).fit_constrained("a = b"), "constrained"),
        (lambda f: sm.GLM(*plain(f), sm.families.Poisson(LINKS.Sqrt())).fit(), "no model matches"),
        (lambda f: sm.RLM(*plain(f)).fit(), "not RLM"),
        (
            lambda f: GLMGam(
                *plain(f), BSplines(f[["w"]], [4], [2]), family=sm.families.Binomial()
            ).fit(),
            "not GLMGam",
        ),
    ],
)
def test_a_fit_of_another_model_is_refused(fit, message, frame):
    with pytest.raises(ob.InputError, match=message):
        ob.fit_pilot(fit(frame))
