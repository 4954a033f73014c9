import json
import subprocess
import sys

import pandas as pd
import pytest

import optball as ob
from helpers import DATA, ROOT

SEALING = ROOT / "examples/sealing.toml"
LOGIT = ["--model", "logit", "--beta", "0.1,1,0,0"]


def fields(cli, *words):
    status, out, _ = cli(*words, "--json")
    assert status == 0
    return json.loads(out, parse_constant=pytest.fail)


def test_design_prints_the_optimum_a_run_sheet_and_a_certificate(cli):
    status, out, _ = cli("design", SEALING, "--verbose")
    assert status == 0
    for part in (
        "Theorem 2(c0)",
        "Run sheet",
        "temperature_C",
        "Certificate",
        "optimal, to within",
    ):
        assert part in out


def test_json_has_the_fields_of_a_result(cli):
    result = fields(cli, "design", "--model", "LOGIT", "--beta", "-0.1,1,0,0")
    assert {"design", "orbits", "log_det", "efficiency", "certificate", "method", "status"} <= set(
        result
    )
    assert result["orbits"]["positions"] == pytest.approx([0.6239245099, -0.4239245099])
    assert result["certificate"]["optimal"] is True and len(result["run_sheet"]["points"]) == 4


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx", "result.json"])
def test_what_design_writes_check_reads(name, cli, tmp_path):
    result = fields(cli, "design", *LOGIT, "--runs", 7, "-o", tmp_path / name)
    checked = fields(cli, "check", tmp_path / name, *LOGIT)
    assert (checked["efficiency"], checked["log_det"]) == pytest.approx(
        (result["efficiency"], result["log_det"])
    )
    assert checked["next_run"] == checked["certificate"]["argmax"]


def test_a_json_result_carries_its_problem(cli, tmp_path):
    cli("design", DATA / "version1/problem.toml", "--criterion", "A", "-o", tmp_path / "a.json")
    checked = fields(cli, "check", tmp_path / "a.json")
    assert checked["criterion"] == "A" and checked["certificate"]["optimal"]
    assert (
        fields(cli, "check", tmp_path / "a.json", "--criterion", "D", "--rigorous")["certificate"][
            "proof"
        ]
        == "proved"
    )


@pytest.mark.parametrize(
    "region",
    [
        ["--low", "-1,1", "--high", "3,2"],
        ["--center", "1,1.5", "--semi-axes", "2,0.5"],
        ["--center", "1,1.5", "--shape", "4,0;0,0.25"],
        ["--center", "1,1.5", "--semi-axes", "0.5,2", "--rotation", "0,1;1,0"],
    ],
)
def test_regions_from_flags(region, cli):
    expected = ob.optimal_design(
        ob.Problem("probit", [-2, 1, 1], region=ob.Ellipsoid([1, 1.5], [2, 0.5]))
    )
    result = fields(cli, "design", "--model", "probit", "--beta", "-2,1,1", *region)
    assert result["log_det"] == pytest.approx(expected.log_det)


def test_flags_override_the_file(cli):
    problem = fields(cli, "design", SEALING, "--model", "probit", "--high", "210,6,2")["problem"]
    assert problem["model"] == "probit" and problem["region"]["center"][0] == 175


def test_further_runs(cli, tmp_path):
    cli("design", *LOGIT, "-o", tmp_path / "made.csv")
    result = fields(
        cli,
        "design",
        *LOGIT,
        "--after",
        tmp_path / "made.csv",
        "--runs",
        2,
        "-o",
        tmp_path / "more.csv",
    )
    assert len(result["design"]["points"]) == 6 and len(pd.read_csv(tmp_path / "more.csv")) == 2


def test_a_singular_design_is_a_result_and_not_an_error(cli, tmp_path):
    (tmp_path / "a.csv").write_text("x1,x2,x3\n0,0,0\n1,0,0\n")
    checked = fields(cli, "check", tmp_path / "a.csv", *LOGIT)
    assert (checked["efficiency"], checked["log_det"], checked["certificate"]["singular"]) == (
        0,
        None,
        True,
    )


def test_the_other_commands(cli):
    assert fields(cli, "design", *LOGIT, "-k", 100_000)["design"] is None
    assert fields(cli, "design", *LOGIT, "--criterion", "E")["run_sheet"] is None
    assert fields(cli, "compare", *LOGIT, "--criterion", "I", "--criteria")["ok"]
    assert fields(cli, "conditions", SEALING)["theorem"] == 2
    outcome = fields(cli, "simulate", *LOGIT, "--replicates", 30, "--repeats", 20)
    assert list(outcome["designs"]) == [
        "this design",
        "central composite",
        "factorial",
        "Box-Behnken",
    ]


@pytest.mark.parametrize(
    "words",
    [
        ["--model", "laplace", "--beta", "0,5", "--method", "analytic"],
        [*LOGIT, "--method", "ipopt", "--option", "max_iter=1"],
    ],
)
def test_a_solvers_failure_is_exit_status_1(words, cli):
    assert cli("design", *words)[0] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "required"),
        (["desing"], "invalid choice"),
        (["design"], "no model"),
        (["design", "--model", "logti", "--beta", "0,1"], "logit, probit"),
        (["design", "--model", "logit", "--beta", "nan,1"], "finite"),
        (["design", "--model", "logit", "--beta", "-inf,1"], "finite"),
        (["design", "--model", "logit", "--beta", "0,,1"], "not a list"),
        (["design", *LOGIT, "--runs", "3"], "at least 4"),
        (["design", *LOGIT, "--center", "0,0"], "needs 3"),
        (["design", *LOGIT, "--shape", "1,2,0;2,1,0;0,0,1"], "positive definite"),
        (["design", *LOGIT, "-k", "3000000"], "limit"),
        (["design", *LOGIT, "-k", "3000", "-o", "runs.csv"], "limit"),
        (["design", *LOGIT, "-o", "runs.doc"], ".csv or"),
        (["design", *LOGIT, "-o", "missing/runs.csv"], "does not exist"),
        (["design", "missing.toml"], "cannot read"),
        (["design", *LOGIT, "--after", "a.csv", "--runs", "1", "-o", "a.csv"], "is an input"),
        (["check", ".", *LOGIT], "cannot read"),
        (["validate", "theorem-9"], "no claim"),
        (["atlas", "-o", "a", "--model", "logit", "-k", "2", "--beta1", "1"], "beta0 or offset"),
        (["atlas", "-o", "a", "--model", "logit", "-k", "2:x", "--beta1", "1"], "FIRST:LAST"),
        (["plot", *LOGIT, "-o", "a.bmp"], ".png"),
    ],
)
def test_bad_input_is_one_line_and_exit_status_2(words, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = cli(*words)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert not list(tmp_path.iterdir())


def test_the_main_job_loads_no_heavy_library():
    script = f"""
import sys, optball
from optball.cli import main
[getattr(optball, name) for name in optball.__all__]
main(["design", {str(SEALING)!r}])
heavy = "cvxpy pyomo casadi matplotlib pandas dask distributed statsmodels flint openpyxl"
sys.exit(" ".join(set(heavy.split()) & set(sys.modules)) or 0)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
