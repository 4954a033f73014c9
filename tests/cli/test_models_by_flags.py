"""Nonlinear and categorical models through flags, problem files and results."""

import json

import pandas
import pytest

import optball as ob
from helpers import ROOT

RANGE = ["--low", "0", "--high", "100"]
MODELS = {
    "named": "--model Hill --family poisson --beta 1,9,20,0.8",
    "formula": "--mean a*exp(-b*t)+s[m] --beta b=0.1,a=2 --category s=f,m",
    "quantity": "--model logit --beta -2,0.1 --quantity mid=-intercept/x1",
    "ordinal": "--model ordinal --outcomes a,b,c --link probit --not-proportional "
    "--beta 0,2,0.03,0.02",
    "stages": "--model continuation-ratio --outcomes 3 --terms quadratic --without 2:x1^2 "
    "--beta -2,0,0.0003,-3,0.06",
    "multinomial": "--model multinomial --outcomes 3 --beta -1,0.03,1,-0.03",
}


@pytest.mark.parametrize("flags", MODELS.values(), ids=MODELS)
def test_a_result_holds_its_model(flags, cli, tmp_path):
    path = str(tmp_path / "result.json")
    assert cli("design", *flags.split(), *RANGE, "--runs", "8", "--starts", "3", "-o", path)[0] == 0
    stored = json.loads((tmp_path / "result.json").read_text())
    # The earlier releases know versions 1 and 2, and refuse any other.
    assert stored["version"] == stored["problem"]["version"] == 4
    status, out, _ = cli("check", path, "--json")
    assert status == 0 and json.loads(out)["efficiency"] == pytest.approx(stored["efficiency"])


@pytest.mark.parametrize("name", ["dose_finding", "pharmacokinetics"])
def test_an_example_goes_from_its_sheet_to_a_fit(name, cli, tmp_path, rng):
    example, sheet = str(ROOT / f"examples/{name}.toml"), str(tmp_path / "sheet.csv")
    assert cli("design", example, "--starts", "3", "-o", sheet)[0] == 0
    problem, runs = ob.read_problem(example), pandas.read_csv(sheet)
    runs["y"] = rng.normal(runs.expected_response, problem.dispersion**0.5)
    runs.to_csv(sheet, index=False)
    start = ",".join(map(str, problem.beta))
    status, out, _ = cli("fit", sheet, example, "--start", start, "--json")
    fit = json.loads(out)
    assert status == 0 and max(abs(fit["beta"] - problem.beta) / fit["standard_errors"]) < 4
    assert cli("fit", sheet, example, "--start", start, "-o", str(tmp_path / "fit.png"))[0] == 0


@pytest.mark.parametrize("name", ["formula", "ordinal"])
def test_plots_and_the_report_keep_text_as_text(name, cli, tmp_path):
    flags = MODELS[name].replace("a,b,c", "a,b,<b>$c^$").split()
    for kind in ("design", "sensitivity"):
        assert cli("plot", *flags, *RANGE, "--kind", kind, "-o", str(tmp_path / "a.png"))[0] == 0
    assert cli("design", *flags, *RANGE, "--starts", "2", "-o", str(tmp_path / "a.html"))[0] == 0
    assert "<b>$c" not in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--mean", "a*x", "--beta", "1"], "which names in the mean are parameters"),
        (["--mean", "a*x", "--model", "logit", "--beta", "a=1"], "not both"),
        (["--mean", "a*x/(kk + x)", "--beta", "a=1,k=1"], "'k' does not appear"),
        (["--mean", "a*x + bb*x^2", "--beta", "a=1"], "not parameters are x, bb"),
        (["--mean", "__import__('os')", "--beta", "a=1"], "no part of a formula"),
        (["--model", "logit", "--beta", "0,1", "--link", "probit"], "link has no meaning"),
        (["--model", "ordinal", "--beta", "0,1,1"], "--outcomes"),
        (["--model", "natural-mortality", "--beta", ".1,1,1", "--sigma", "2"], "normal response"),
        (["--model", "emax", "--beta", "0,1,9", "--quantity", "ed5"], "did you mean ed50"),
    ],
)
def test_bad_flags_get_one_line(flags, message, cli):
    status, _, error = cli("design", *flags, *RANGE)
    assert status == 2 and message in error and error.count("\n") == 1
