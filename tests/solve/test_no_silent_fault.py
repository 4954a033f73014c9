"""Designs and certificates on awkward input, each against a value found without optball."""

import itertools
import json

import cvxpy as cp
import numpy as np
import pytest

import optball as ob
from helpers import DATA
from optball.engines.choice import engine_for
from optball.engines.general.engine import GeneralEngine
from optball.solve import invariants

FAULTS = DATA / "faults"


def counts_of(design):
    return np.unique(design.points.round(12), axis=0, return_counts=True)[1].tolist()


@pytest.mark.parametrize(("low", "high"), [(0.3, 10), (0.1, 7.3), (0.7, 30), (1.1, 100)])
def test_a_limit_that_codes_to_just_past_one(low, high):
    problem = ob.Problem("emax", [0, 1, 2.5], region=ob.Box([low], [high]))
    middle = (high * (low + 2.5) + low * (high + 2.5)) / (low + high + 5)
    design = ob.exact_design(problem, 21).design
    assert design.points.ravel() == pytest.approx(np.repeat([low, middle, high], 7), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "beta", "high", "runs"),
    [("emax", [0, 100, 1e-9], 1e-3, 30), ("exponential-decay", [1, 100], 1e5, 10)],
)
def test_a_curve_that_is_a_million_times_narrower_than_its_range(model, beta, high, runs):
    found = ob.exact_design(ob.Problem(model, beta, region=ob.Box([0], [high])), runs)
    assert found.efficiency == pytest.approx(1, abs=1e-6) and not found.notes


def test_a_narrow_peak_in_the_middle_of_its_range():
    peak = ob.Nonlinear("a*exp(-((x - m)/s)^2)", ["a", "m", "s"])
    best = ob.optimal_design(ob.Problem(peak, [1, 370, 1e-3], region=ob.Box([0], [1000])))
    side = 1e-3 * np.sqrt(3) / 2  # which maximises z³·exp(−2z²)
    assert best.design.points.ravel() - 370 == pytest.approx([-side, 0, side], abs=1e-6)
    assert "369.99913" in repr(best)


def test_a_search_that_ends_too_low_gives_way_to_the_rounded_optimum():
    problem = ob.Problem("emax", [0, 1, 25], region=ob.Box([0], [150]))
    engine = engine_for(problem, "D")
    poor = ob.exact_design(problem, 6, method="point-exchange", candidates=[0, 70, 150])
    outcome = invariants.ExactOutcome(poor.design, poor.search, "general", "best_found")
    mended = invariants.no_worse_than_rounding(engine, outcome)
    assert mended.runs.points.ravel() == pytest.approx([0, 0, 18.75, 18.75, 150, 150], abs=1e-3)
    assert "rounded approximate optimum" in mended.notes[0]


def test_a_steep_model_with_a_category():
    region, categories = ob.Box([0], [10_000]), {"g": ["a", "b"]}
    problem = ob.Problem("poisson", [0, -100, 0], categories=categories, region=region)
    assert ob.exact_design(problem, 9).efficiency == pytest.approx(0.9960658, abs=1e-6)


def test_a_design_that_beats_the_reference_improves_it():
    problem = ob.Problem("linear", terms="quadratic", region=ob.Box([-1], [1]))
    engine = engine_for(problem, "D")
    engine._reference = engine.judge(problem.design([-1, 0.6, 1]))
    # The determinant of −1, x and 1 is in proportion to (1 − x²)².
    assert ob.efficiency(problem, [-1, 0.3, 1]) == pytest.approx(0.91 ** (2 / 3), abs=1e-6)


def test_a_cut_mixture_gets_its_sheet(cli):
    status, out, _ = cli("design", FAULTS / "cut_mixture.toml", "--json")
    resin, hardener, _ = np.transpose(json.loads(out)["run_sheet"]["points"])
    assert status == 0 and (resin - 3 * hardener).max() < 1e-9


def test_an_optimum_that_falls_short_gives_a_range(monkeypatch):
    problem = ob.Problem("linear", terms="quadratic", region=ob.Box([-1], [1]))
    monkeypatch.setattr(
        GeneralEngine, "_searched_from", lambda self, _: self.judge(problem.design([-1, 0.1, 1]))
    )
    sheet = ob.run_sheet(problem, [-1, -0.5, 1])
    low, high = sheet.efficiency_range
    assert low < 0.75 ** (2 / 3) < high and f" to {high:.4f} under D" in repr(sheet)


def test_a_sheet_needs_no_certified_optimum(cli):
    status, out, _ = cli("design", FAULTS / "no_reference.toml", "--json")
    low, high = json.loads(out)["run_sheet"]["efficiency_range"]
    assert status == 0 and 0.99 < low <= high <= 1


def test_a_point_outside_the_region_is_moved_and_named():
    problem = ob.Problem("linear", region=ob.Box([0], [1]))
    design, notes = invariants.feasible(problem, problem.design([0, 1 + 1e-6]))
    assert design.points.max() == 1 and "moved onto the boundary" in notes[0]
    capped = ob.Problem("linear", region=ob.Candidates([0, 1, 2], at_most=1))
    with pytest.raises(ob.SolverError, match="at_most"):
        invariants.feasible(capped, capped.design([0, 2, 2]))


@pytest.mark.parametrize("kept", ["run,age,row,id", "run,age,row", "run,age,id"])
def test_further_runs_spare_the_rows_that_were_made(kept, cli, tmp_path):
    import pandas

    pandas.read_csv(FAULTS / "made.csv")[kept.split(",")].to_csv(tmp_path / "made.csv", index=False)
    flags = ["--candidates", FAULTS / "people.csv", "--at-most", 1, "--runs", 2, "--json"]
    _, out, _ = cli("design", "--model", "linear", *flags, "--after", tmp_path / "made.csv")
    assert json.loads(out)["run_sheet"]["rows"] == [1, 6]


def test_a_box_of_ten_factors_gets_an_orthogonal_design():
    found = ob.exact_design(ob.Problem("linear", region=ob.Box([-1] * 10, [1] * 10)), 16)
    terms = np.column_stack([np.ones(16), found.design.points])
    assert (terms.T @ terms == 16 * np.eye(11)).all() and found.efficiency == pytest.approx(1)


@pytest.mark.parametrize("error", [KeyboardInterrupt, np.linalg.LinAlgError])
def test_a_design_outlives_its_check(error, monkeypatch):
    problem = ob.Problem("linear", region=ob.Box([0], [1]))

    def fail(*_, **__):
        raise error

    monkeypatch.setattr(GeneralEngine, "judge", fail)
    found = ob.exact_design(problem, 2, method="point-exchange", candidates=[0, 0.5, 1])
    assert found.design.points.ravel().tolist() == [0, 1]
    assert found.status in ("interrupted", "failed") and "no certificate" in found.notes[0]


def test_a_design_outlives_ctrl_c_while_its_sheet_is_made(cli, monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("optball.cli.output.run_sheet", interrupt)
    flags = ["--model", "linear", "--levels", "x=0,1", "--runs", 2]
    status, out, _ = cli("design", *flags, "-o", tmp_path / "runs.csv")
    assert status == 130 and "runs as found" in out
    assert (tmp_path / "runs.csv").read_text() == "x\n0.0\n1.0\n"


def test_a_failed_write_of_a_workbook_is_one_line(cli, monkeypatch, tmp_path):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("optball.files.spreadsheets._workbook", full)
    flags = ["--model", "linear", "--levels", "x=0,1", "--runs", 2]
    status, out, err = cli("design", *flags, "-o", tmp_path / "runs.xlsx")
    assert status == 2 and "No space left" in err and "runs as found" in out


def test_further_blocks_are_numbered_on():
    levels = {"oven": [1, 2], "sugar": [1, 2]}
    problem = ob.Problem("linear", levels=levels, blocks=ob.Blocks(2, hard=["oven"]))
    further = ob.augment(problem, ob.exact_design(problem, 6), runs=4)
    assert ob.run_sheet(problem, further).columns()["block"].tolist() == [4, 4, 5, 5]


def test_a_linear_model_takes_a_response_in_any_units():
    problem = ob.Problem("linear", [3e9, 5e8, -1e9], terms="quadratic", region=ob.Box([0], [50]))
    assert ob.exact_design(problem, 3).design.points.ravel() == pytest.approx([0, 25, 50], abs=1e-4)


# Certificates.

CANCELLING = ob.Nonlinear("a + b*(1 - cos(x))/x^2", ["a", "b"])


def test_a_formula_that_loses_all_its_digits_is_refused():
    with pytest.raises(ob.InputError, match="loses its digits to rounding at x = 1e-08"):
        ob.Problem(CANCELLING, [1, 1], region=ob.Box([1e-8], [5]))


@pytest.mark.parametrize(("low", "is_sure"), [(1e-5, False), (1e-2, True)])
def test_a_formula_that_loses_some_digits_is_not_called_optimal(low, is_sure):
    best = ob.optimal_design(ob.Problem(CANCELLING, [1, 1], region=ob.Box([low], [5])))
    assert best.log_det == pytest.approx(-2.8906, abs=1e-4)
    assert best.certificate.optimal == is_sure and bool(best.certificate.scope) != is_sure


@pytest.mark.parametrize("intercept", [-8, -7, -5, -1])
def test_the_ridge_does_not_enter_the_value_of_a_design(intercept):
    levels = [0, 5, 10]
    problem = ob.Problem("probit", ob.Prior([[-2, 1], [intercept, 1]]), levels={"x": levels})

    def mean_log_det(pair):
        z = np.array([[-2], [intercept]]) + np.array(pair)
        return problem.model.log(z).sum(axis=1).mean() + np.log((pair[0] - pair[1]) ** 2 / 4)

    best = max(itertools.combinations(levels, 2), key=mean_log_det)
    verdict = ob.certify_exact(problem, list(best))
    assert verdict.optimal and verdict.upper_log_det == pytest.approx(mean_log_det(best), abs=1e-5)


def test_candidates_without_information_get_one_line():
    with pytest.raises(ob.InputError, match="too few of the candidates carry any information"):
        ob.certify_exact(ob.Problem("cloglog", [0, 8], levels={"x": [0, 1, 2]}), [0, 1])


def test_a_verdict_under_a_continuous_prior_names_its_rule():
    prior = ob.Prior.normal([0, 2, 1, 0, 0, 0], 4 * np.eye(6))
    problem = ob.Problem(
        "logit", prior, terms="quadratic", levels={"a": [-1, 0, 1], "b": [-1, 0, 1]}
    )
    runs = [one for one in itertools.product([-1, 0, 1], repeat=2) if one not in [(-1, 0), (1, 1)]]
    assert "the quadrature rule of" in ob.certify_exact(problem, runs).describe()
    prior = ob.Prior.normal([0, 1], 0.1 * np.eye(2), nodes=16)
    blocked = ob.Problem("logit", prior, levels={"x": [-1, 0, 1]}, blocks=ob.Blocks(2))
    assert "quadrature rule" in ob.certify(blocked, [-1, 1]).scope
    assert "optimal for the prior's quadrature rule" in repr(ob.optimal_design(blocked))


@pytest.mark.parametrize("high", [1e8, 1e12])
def test_runs_at_0_do_not_estimate_the_mean_at_5(high):
    problem, at_5 = ob.Problem("linear", region=ob.Box([0], [high])), ob.Contrast([1, 5])
    assert ob.certify(problem, [0, 0], criterion=at_5).singular
    assert ob.efficiency(problem, [0, 0], criterion=at_5) == 0
    assert ob.certify(problem, [5, 5], criterion=at_5).optimal


def test_the_runs_for_the_mean_at_5_are_at_5():
    problem = ob.Problem("linear", region=ob.Box([0], [1e8]))
    found = ob.exact_design(problem, 4, criterion=ob.Contrast([1, 5]))
    assert found.design.points == pytest.approx(5, rel=1e-5)


def test_a_weak_bound_does_not_contradict_the_efficiency():
    problem = ob.Problem("linear", region=ob.Box([0], [1]))
    text = repr(ob.exact_design(problem, 3, criterion=ob.Contrast([0, 1]))) + repr(
        engine_for(problem, "D").result(
            engine_for(problem, "D").judge(problem.design([0] * 5 + [1]))
        )
    )
    assert "may be far better" not in text
    assert "within 26% of the best approximate design found" in text  # 1 − 2·√5/6


def budgeted_counts():
    points = np.array(list(itertools.product([-1, 0, 1], repeat=2)))
    problem = ob.Problem("linear", terms="quadratic", region=ob.Box([-1, -1], [1, 1]))
    model = ob.formulations.candidate_counts(problem, points)
    counts, costs = model.var_dict["counts"], np.where(points[:, 0] == 1, 100, 1)
    return cp.Problem(model.objective, [*model.constraints, counts @ costs <= 105]), counts


@pytest.mark.parametrize("options", [None, {"solver": "SCIP", "time_limit": 60}])
def test_the_counts_of_a_mixed_integer_solver_are_judged_anew(options):
    model, counts = budgeted_counts()
    assert ob.formulations.solve(model, options=options).status == "converged"
    assert model.value == pytest.approx(4.33, abs=0.005) and counts.value.sum() == 6


def test_a_gap_limit_is_called_that():
    problem = ob.Problem("linear", terms="quadratic", region=ob.Box([-1], [1]))
    model = ob.formulations.candidate_counts(problem, [-1, -0.5, 0, 1], 4)
    options = {"scip_params": {"limits/gap": 10.0}}
    assert ob.formulations.solve(model, options=options).status == "gap_limit"


def test_ctrl_c_in_scip_is_an_interrupt(monkeypatch):
    from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

    solve = SCIP._solve

    def interrupted(*arguments):
        return solve(*arguments) | {"scip_status": "userinterrupt", "status": "solver_error"}

    monkeypatch.setattr(SCIP, "_solve", interrupted)
    model = ob.formulations.candidate_counts(ob.Problem("linear", [0, 1]), [-1, 1], 4)
    assert ob.formulations.solve(model).status == "interrupted"
    assert model.var_dict["counts"].value.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("model", "beta"), [("4pl", [0, 1, 5, 1e-3]), (ob.Ordinal(3, "probit"), [4, 6, 1])]
)
def test_a_model_without_a_native_form_gets_one_line(model, beta):
    with pytest.raises(ob.InputError, match="leave out native=True"):
        ob.formulations.free_points(ob.Problem(model, beta, region=ob.Box([0], [10])), native=True)
