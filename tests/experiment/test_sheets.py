"""What a run sheet says to expect."""

import json

import numpy as np
import pytest

import optball as ob
from helpers import ROOT, disguised, information, logit

SEALING = ROOT / "examples/sealing.toml"


def sheet_of(problem, runs=None):
    return ob.run_sheet(problem, ob.exact_design(problem, runs))


def simulated(sheet, repeats=4000):
    outcome = ob.simulate(sheet.problem, sheet.design, repeats=repeats, textbook=False, seed=3)
    return outcome.trials["this design"].failed


def test_standard_errors_are_those_of_the_information(rng):
    sheet = sheet_of(disguised(logit(3, 0.4, 2), rng), 11)
    covariance = np.linalg.inv(11 * information(sheet.problem, sheet.design))
    assert sheet.standard_errors == pytest.approx(np.sqrt(covariance.diagonal()))


@pytest.mark.parametrize(
    ("model", "beta", "runs"),
    [
        ("logit", [0.1, 1, 0, 0], 4),
        ("logit", [0.1, 1, 0, 0], 14),
        ("cloglog", [0, 4], 20),
        ("probit", [-1, 2, 0], 17),
        ("poisson", [-1, 1, 0], 3),
        ("negative-binomial:2", [0, 2, 0], 8),
    ],
)
def test_a_sheet_that_often_fails_says_so_and_names_runs_that_do(model, beta, runs):
    problem = ob.Problem(model, beta)
    sheet = sheet_of(problem, runs)
    assert sheet.failure_chance == pytest.approx(simulated(sheet), abs=0.04)
    assert f"--runs {sheet.runs_to_fit}" in sheet.warning and sheet.warning in repr(sheet)
    enough = sheet_of(problem, sheet.runs_to_fit)
    assert enough.warning is None and simulated(enough) < 0.01


def test_a_model_without_a_fit_has_no_warning():
    sheet = sheet_of(ob.Problem("linear", [0, 1, 0]))
    assert (sheet.failure_chance, sheet.warning) == (None, None)


def test_hopeless_and_singular_sheets_say_so():
    assert "no number up to a million" in sheet_of(logit(1, -30, 1)).warning
    assert "whatever the responses" in ob.run_sheet(logit(1), [0.5, 0.5]).warning


def test_the_default_design_is_short_and_warns(cli):
    status, out, _ = cli("design", "--model", "logit", "--beta", "0.1,1,0,0")
    lines = out.splitlines()
    assert status == 0 and len(lines) <= 22 and lines[0] == "Run sheet: 4 runs"
    assert "can never be fitted" in lines[-1] and "Orbits" not in out


def test_a_nearly_optimal_design_is_not_called_not_optimal(cli):
    words = ["design", "--model", "logit", "--beta", "0.1,1,0,0", "--runs", 7, "--verbose"]
    out = cli(*words)[1]
    assert "not optimal" not in out and "7 runs is better" in out.splitlines()[-1]


def test_the_example_can_be_fitted_and_shows_its_replicates(cli):
    problem, stored = ob.read_problem(SEALING), json.loads(cli("design", SEALING, "--json")[1])
    sheet = ob.run_sheet(problem, stored["run_sheet"]["points"])
    assert simulated(sheet) < 0.01 and sheet.warning is None
    table = sheet.runs_table()
    assert len(table.rows) < 10 and sum(int(row[-1]) for row in table.rows) == len(sheet.design)
    assert len(ob.run_sheet(problem, sheet.design, seed=0).runs_table().rows) == len(sheet.design)
