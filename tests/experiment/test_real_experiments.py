"""Sheets, pilots, files and commands for problems beyond the paper's."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import optball as ob
from helpers import ROOT
from optball.experiment.textbook import rivals

CURING, BIOASSAY = ROOT / "examples/curing.toml", ROOT / "examples/bioassay.toml"


@pytest.fixture
def frame(rng):
    table = pd.DataFrame({"dose": rng.uniform(1, 64, 400), "age": rng.uniform(2, 9, 400)})
    table["sex"] = rng.choice(["f", "m"], 400)
    z = -3 + np.log(table.dose) + 0.5 * (table.sex == "m") - 0.1 * (table.age - 5) ** 2
    return table.assign(y=1 * (rng.random(400) < 1 / (1 + np.exp(-z))))


def fields(cli, *words):
    status, out, errors = cli(*words, "--json")
    assert status == 0, errors
    return json.loads(out)


def test_rounding_respects_the_cut_and_keeps_its_corner():
    problem = ob.read_problem(CURING)
    sheet = ob.run_sheet(problem, ob.exact_design(problem, 6), resolution=0.5)
    x = sheet.design.points
    assert (x % 0.5 == 0).all() and (x @ [1, 2] <= 235).all()
    assert (np.linalg.norm((x - [150, 30]) / [30, 20], axis=1) <= 1).all()
    assert [179.5, 27.5] in x.tolist()


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize("levels", [["f", "m"], ["=1+1", "é, b"], ["2", "1"], ["NA", "yes"]])
def test_a_sheet_with_labels_reads_back(levels, suffix, tmp_path):
    problem = ob.Problem("logit", [0, 2, 1], categories={"group": levels})
    sheet = ob.run_sheet(problem, ob.exact_design(problem, 7), seed=1)
    sheet.save(tmp_path / f"runs.{suffix}")
    assert set(sheet.to_frame().group) == set(levels)
    again = ob.read_design(tmp_path / f"runs.{suffix}", problem)
    assert again.points == pytest.approx(sheet.design.points)


def test_an_unknown_level_is_refused_by_its_row(tmp_path):
    (tmp_path / "runs.csv").write_text("dose,sex\n2,f\n3,x\n")
    with pytest.raises(ob.InputError, match=r"3.*'x'.*f, m"):
        ob.read_design(tmp_path / "runs.csv", ob.read_problem(BIOASSAY))


@pytest.mark.parametrize(
    "formula",
    [
        "np.log(dose) * sex",
        "dose * age + I(age ** 2)",
        "np.log(dose) + C(sex, Treatment('m')) + Q('age'):np.log(dose)",
    ],
)
def test_a_statsmodels_fit_with_such_terms(formula, frame):
    fit = smf.logit(f"y ~ {formula}", frame).fit(disp=0)
    pilot = ob.fit_pilot(fit)
    assert pilot.problem.beta == pytest.approx(fit.params.to_numpy(), rel=1e-6)
    assert pilot.problem.predictor(pilot.points) == pytest.approx(fit.fittedvalues.to_numpy())
    assert pilot.next_runs(8).efficiency > 0.9


def test_a_pilot_table_with_such_terms(frame, cli, tmp_path):
    fit = smf.logit("y ~ np.log(dose) * sex", frame).fit(disp=0)
    frame.drop(columns="age").to_csv(tmp_path / "pilot.csv", index=False)
    found = fields(cli, "pilot", tmp_path / "pilot.csv", BIOASSAY, "--runs", 8)
    assert found["pilot"]["beta"] == pytest.approx(fit.params.to_numpy()[[0, 2, 1, 3]])
    assert found["pilot"]["standard_errors"] == pytest.approx(fit.bse.to_numpy()[[0, 2, 1, 3]])


def test_a_robust_pilot_designs_under_the_fits_uncertainty(cli, tmp_path):
    (tmp_path / "pilot.csv").write_text("x,successes,trials\n-0.4,1,8\n0,4,8\n0.4,7,8\n")
    words = "pilot", tmp_path / "pilot.csv", "--model", "logit", "--runs", 12, "--robust"
    found, pilot = fields(cli, *words), ob.fit_pilot(tmp_path / "pilot.csv", "logit")
    assert np.array(found["problem"]["prior"]["covariance"]) == pytest.approx(pilot.covariance)
    assert found["log_det"] == pytest.approx(pilot.next_runs(12, robust=True).log_det)
    assert found["efficiency"] > ob.efficiency(pilot.robust_problem, pilot.next_runs(12)) + 1e-4
    assert "local design  robust design" in cli(*words, "-v")[1]
    assert fields(cli, *words, "--count-pilot")["added"]["points"]


def test_box_behnken_is_a_rival():
    problem = ob.Problem("linear", np.zeros(10), terms="quadratic", region=ob.Box([0] * 3, [2] * 3))
    points = rivals(problem)["Box-Behnken"].distinct().points
    assert sorted(np.abs(points - 1).sum(axis=1)) == [0] + [2] * 12


def test_a_simulation_agrees_with_the_asymptotic_errors():
    problem = ob.read_problem(BIOASSAY)
    trial = ob.simulate(problem, ob.exact_design(problem), replicates=500).trials["this design"]
    assert trial.observed.diagonal() == pytest.approx(trial.asymptotic.diagonal(), rel=0.15)


@pytest.mark.parametrize(
    "flags",
    [
        "--beta 0,1,1,0 --terms interactions",
        "--beta 0,1,1 --box --low 0,0 --high 1,2",
        "--beta 0,1,1 --cut x1+2*x2<=1 --cut x1>=-0.5",
        "--beta 0,1,1 --names dose --log dose --low 1 --high 9 --category sex=f,m",
        "--beta 0,3 --prior-sd 1,0.5",
        "--prior-low 0,1 --prior-high 1,4 --prior-nodes 16",
        "--prior-betas 0,1;1,4 --prior-weights 1,3",
        "--worst-betas 0,1;1,4 --worst-absolute",
        "--beta 0,3 --criterion ED90",
        "--beta 0,3,1 --effective-dose 0.9 --along x1 --at x2=0.5",
        "--beta 0,3,1 --contrast x1=1,x2=-1",
        "--beta 0,3,1 --subset x1,x2",
    ],
)
def test_a_result_carries_its_problem_under_a_new_version(flags, cli, tmp_path):
    path = tmp_path / "result.json"
    made = fields(cli, "design", "--model", "logit", *flags.split(), "--runs", 6, "-o", path)
    version = 3 if "--prior-sd" in flags else 2  # a quadrature that grows came with version 3
    assert made["version"] == made["problem"]["version"] == version  # an older reader refuses it
    checked = fields(cli, "check", path)
    assert checked["criterion"] == made["criterion"]
    assert checked["efficiency"] == pytest.approx(made["efficiency"], abs=1e-5)


def test_the_papers_problem_is_still_written_as_version_1(cli):
    made = fields(cli, "design", ROOT / "examples/sealing.toml")
    assert made["version"] == 1 and set(made["problem"]) == {"model", "beta", "names", "region"}


def test_the_power_command(cli, tmp_path):
    words = "power", "--model", "logit", "--beta", "0,1", "-o", tmp_path / "curve.png"
    found = fields(cli, *words)
    assert found["runs_needed"] == found["runs"] == ob.runs_needed(ob.Problem("logit", [0, 1]))
    assert found["by_term"]["x1"] >= 0.8 and found["simulated"]["x1"] > 0.7
    assert (tmp_path / "curve.png").exists()
    assert cli(*words, "--power", "0")[0] == 2


def test_a_row_with_a_level_but_no_dose_is_refused(tmp_path):
    (path := tmp_path / "runs.csv").write_text("dose,sex\n,f\n32,f\n2,m\n11,m\n")
    with pytest.raises(ob.InputError, match="row 2: the dose value is empty"):
        ob.read_design(path, ob.read_problem(BIOASSAY))


@pytest.mark.parametrize("criterion", ["D", "A"])
def test_ipopt_agrees_with_the_search_on_many_runs(criterion):
    problem = ob.read_problem(BIOASSAY)
    ours, check = (
        ob.exact_design(problem, 122, criterion=criterion, method=method)
        for method in ("auto", "ipopt")
    )
    assert len(check.design) == 122 and check.method == "ipopt"
    assert check.efficiency == pytest.approx(ours.efficiency, abs=1e-4)


def test_blocks_that_differ_by_one_run_are_told_apart_on_a_cut_region():
    # IPOPT reaches this value; the next best sizes of the blocks give 0.9995218.
    result = ob.exact_design(ob.read_problem(CURING), 101, criterion="I")
    assert result.efficiency > 0.9995357
