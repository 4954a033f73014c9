"""t and F tests, whole categories, doses, and numbers of runs that hold in simulation."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import optball as ob
from helpers import DATA, ROOT

SEALING = ROOT / "examples" / "sealing.toml"
SQUARE = ob.Box([-1, -1], [1, 1])
CORNERS = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
GROUPS = ob.Problem(
    "linear", [0, 1, 0.8, -0.4], categories={"g": ["a", "b", "c"]}, dispersion=1.5**2
)
GROUP_RUNS = [[x, g] for x in (-1, 1) for g in range(3)] * 5


def t_power(ratio, degrees):
    critical = stats.t.isf(0.025, degrees)
    return stats.nct.sf(critical, degrees, ratio) + stats.nct.sf(critical, degrees, -ratio)


def test_the_linear_model_gets_t_tests():
    problem = ob.Problem("linear", [0, 1.5, 1.5], region=SQUARE)
    view = ob.power(problem, CORNERS)
    assert view.by_term["x1"] == pytest.approx(t_power(3, 1)) == pytest.approx(0.19, abs=0.005)
    assert view.widths["x1"] == pytest.approx(stats.t.isf(0.025, 1))
    assert view.curve([3, 8])[:, 1] == pytest.approx([0, t_power(1.5 * 8**0.5, 5)])
    assert ob.runs_needed(problem) == 7
    assert ob.runs_needed(problem, known_variance=True) == 4
    known = ob.power(problem, CORNERS, known_variance=True)
    assert known.by_term["x1"] == pytest.approx(0.851, abs=5e-4)


def test_the_f_test_of_a_category_agrees_with_simulated_regressions(rng):
    view = ob.power(GROUPS, GROUP_RUNS, repeats=4000)
    rows = GROUPS.regressors(GROUP_RUNS)
    responses = rows @ GROUPS.beta + 1.5 * rng.standard_normal((20_000, 30))
    whole, less = (np.linalg.lstsq(one, responses.T)[1] for one in (rows, rows[:, :2]))
    rejected = np.mean((less - whole) / 2 / (whole / 26) > stats.f.isf(0.05, 2, 26))
    assert view.by_category["g"] == view.by_term["g"] == pytest.approx(rejected, abs=0.01)
    assert view.simulated["g"] == pytest.approx(rejected, abs=0.025)
    assert "all of g" in str(view) and "t and F tests" in str(view)


def test_the_runs_for_a_whole_category():
    problem = ob.Problem("poisson", [1, 0.5, 0.3, -0.2], categories={"g": ["a", "b", "c"]})
    runs = ob.runs_needed(problem, terms=["g"])
    design = ob.exact_design(problem, runs).design
    rows = problem.regressors(design.points)
    covariance = np.linalg.inv(rows.T * np.exp(rows @ problem.beta) @ rows)[2:, 2:]
    noncentrality = problem.beta[2:] @ np.linalg.solve(covariance, problem.beta[2:])
    power = stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, noncentrality)
    assert ob.power(problem, design).by_term["g"] == pytest.approx(power) and 0.8 <= power < 0.85


@pytest.mark.filterwarnings("ignore")  # statsmodels, on the separated experiments
def test_few_binary_runs_are_checked_by_simulation(rng):
    problem = ob.Problem("cloglog", [-2, 3], region=ob.Box([0], [1]))
    assert ob.runs_needed(problem, repeats=0) == 19
    runs = ob.runs_needed(problem)
    x, counts = np.unique(ob.exact_design(problem, runs).design.points, return_counts=True)
    events = rng.binomial(counts, 1 - np.exp(-np.exp(3 * x - 2)), (20_000, 2))
    family, found = sm.families.Binomial(sm.families.links.CLogLog()), 0
    for one, times in zip(*np.unique(events, axis=0, return_counts=True), strict=True):
        if (one > 0).all() and (one < counts).all():
            fit = sm.GLM(np.c_[one, counts - one], np.c_[x**0, x], family).fit()
            found += times * (fit.pvalues[1] < 0.05)
    assert 0.785 < found / 20_000 < 0.87


def test_the_runs_for_the_width_of_a_dose(cli):
    status, out, _ = cli("power", DATA / "awkward" / "ed50_width.toml", "--width", "2")
    needed, on_paper = (int(line.split()[2]) for line in out.splitlines()[-2:])
    assert status == 0 and on_paper == 107 and on_paper < needed < 107 / 0.75


def test_a_level_is_printed_with_its_digits():
    assert "99.5% width" in str(ob.power(GROUPS, GROUP_RUNS, alpha=0.005))


def test_design_and_power_speak_of_one_sheet(cli):
    sheet = json.loads(cli("design", SEALING, "--json")[1])["run_sheet"]
    view = json.loads(cli("power", SEALING, "--json")[1])
    assert list(view["standard_errors"].values()) == pytest.approx(sheet["standard_errors"])


@pytest.mark.parametrize("model", ["linear", "logit", "poisson"])
def test_simulations_carry_the_dispersion(model):
    problem = ob.Problem(model, [0.5, 0.5], dispersion=4)
    trial = ob.simulate(problem, [-1, 1], replicates=800, repeats=2000).trials["this design"]
    plain = ob.run_sheet(ob.Problem(model, [0.5, 0.5]), [-1, 1] * 800).standard_errors
    assert np.sqrt(trial.observed.diagonal()) == pytest.approx(2 * plain, rel=0.06)
