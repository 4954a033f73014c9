"""Blocks and split plots, against known designs, plain NumPy, and the analysis of variance."""

import itertools

import numpy as np
import pytest
from scipy import stats

import optball as ob
from structured import RECORDS, information, levels, log_det, model_matrix, of_record, quadratic

# Eight whole plots, with x1 hard to change and both levels of x2 in each.
BALANCED = np.array([[a, b] for a in (-1, 1) for _ in range(4) for b in (-1, 1)])


def split_plot(ratio=2.0, beta=(0, 0.8, 0.4, 0)):
    blocks = ob.Blocks(2, ratio, ["x1"])
    return ob.Problem(
        "linear", beta, terms="interactions", levels=levels(2, [-1, 1]), blocks=blocks
    )


@pytest.mark.parametrize("record", [one for one in RECORDS if "size" in one])
def test_the_records_in_blocks(record):
    problem = of_record(record)
    result = ob.exact_design(problem, record["runs"], starts=96)
    assert result.log_det == pytest.approx(log_det(problem, result.design, record["terms"]))
    assert result.log_det > record["log_det"] - 1e-7
    hard = result.design.points[:, : record.get("hard", 0)]
    assert (hard == hard[:: record["size"]].repeat(record["size"], axis=0)).all()


def test_seven_treatments_in_seven_blocks_of_three_are_balanced():
    problem = ob.Problem("linear", categories={"t": range(7)}, blocks=ob.Blocks(3, None))
    result = ob.exact_design(problem, 21)
    blocks = result.design.points.reshape(7, 3).tolist()
    assert len({pair for block in blocks for pair in itertools.combinations(block, 2)}) == 21
    assert result.log_det == pytest.approx(-15.1292576) and result.status == "optimal"


@pytest.mark.parametrize(
    ("ratio", "known"), [(0.1, -2.1757391), (0.5, -2.8564552), (10, -5.4297711)]
)
def test_chengs_optimum_over_pairs(ratio, known):
    blocks = ob.Blocks(2, ratio)
    problem = ob.Problem("linear", terms="quadratic", region=ob.Box([-1], [1]), blocks=blocks)
    assert ob.optimal_design(problem).log_det == pytest.approx(known, abs=1e-6)


def test_the_i_optimal_split_plot_of_jones_and_goos():
    design = ob.exact_design(quadratic(2, 5, hard=1), 20, criterion="I", starts=32).design
    nodes, weights = np.polynomial.legendre.leggauss(3)
    grid = model_matrix(list(itertools.product(nodes, nodes)), "quadratic")
    moments = grid.T * np.outer(weights, weights).ravel() / 4 @ grid
    own = information(model_matrix(design.points, "quadratic"), np.ones(20), design.blocks, 1.0)
    assert np.trace(np.linalg.solve(own, moments)) == pytest.approx(0.717444, abs=1e-6)


def test_the_optimum_over_blocks_meets_the_equivalence_theorem():
    result = ob.optimal_design(quadratic(2, 2, hard=1))

    def of_block(block):
        return information(model_matrix(block, "quadratic"), np.ones(2), [0, 0], 1.0) / 2

    pairs = zip(result.design.points.reshape(-1, 2, 2), result.design.weights[::2], strict=True)
    inverse = np.linalg.inv(sum(2 * weight * of_block(block) for block, weight in pairs))
    every = [[[a, b], [a, c]] for a, b, c in itertools.product((-1, 0, 1), repeat=3)]
    assert max(np.trace(inverse @ of_block(one)) for one in every) == pytest.approx(6, abs=1e-5)
    assert result.status == "optimal"


def test_out_of_reach_the_weaker_bound_is_named(rng):
    prior = ob.Prior(rng.normal([0, 1], 0.2, (20, 2)))
    problem = ob.Problem("logit", prior, region=ob.Box([-3], [3]), blocks=ob.Blocks(2))
    result = ob.exact_design(problem, 4, starts=4)
    alone = ob.optimal_design(problem.without_blocks)
    assert result.efficiency == pytest.approx(np.exp((result.log_det - alone.log_det) / 2))
    assert any("weaker bound" in note for note in result.notes)


def test_the_weaker_bound_on_a_ball_has_its_own_tables(cli):
    problem = ("--model=logit", "--beta=0,1", "--prior-sd=0,0.2", "--prior-nodes=20")
    status, out, _ = cli("design", *problem, "--block-size=2", "--runs=4", "--starts=2", "-v")
    assert status == 0 and "Approximate design" in out and "weaker bound" in out


def test_power_respects_the_two_strata():
    view = ob.power(split_plot(), BALANCED)
    assert list(view.degrees_by_term.values()) == pytest.approx([6, 6, 6, 6])
    assert view.standard_errors["x1"] == pytest.approx(np.sqrt((1 + 2 * 2) / 16))
    assert view.standard_errors["x2"] == pytest.approx(np.sqrt(1 / 16))
    critical = stats.f.isf(0.05, 1, 6)
    assert view.by_term["x1"] == pytest.approx(stats.ncf.sf(critical, 1, 6, 0.8**2 * 16 / 5))


@pytest.mark.parametrize(("plots", "between", "within"), [(2, 0, 4), (4, 2, 10)])
def test_each_stratum_has_its_own_degrees_of_freedom(plots, between, within):
    blocks = ob.Blocks(4, 1.0, ["x1"])
    problem = ob.Problem(
        "linear", [0, 9, 1, 0], terms="interactions", levels=levels(2), blocks=blocks
    )
    runs = [[a, b] for a in (-1, 1) * (plots // 2) for b in (-1, -1, 1, 1)]
    view = ob.power(problem, runs)
    assert list(view.degrees_by_term.values()) == pytest.approx([between] * 2 + [within] * 2)
    assert (view.by_term["x1"] > 0) == (between > 0)


def test_the_runs_needed_fill_whole_plots_and_one_fewer_is_too_few():
    problem = split_plot(beta=[0, 1.5, 1, 1])
    runs = ob.runs_needed(problem)
    powers = [
        ob.power(problem, ob.exact_design(problem, n)).by_term["x1"] for n in (runs - 2, runs)
    ]
    assert powers[0] < 0.8 <= powers[1]


def test_simulated_fits_have_the_promised_mean_and_spread():
    problem = split_plot()
    trial = ob.simulate(problem, BALANCED[2:], replicates=2, repeats=4000).trials["this design"]
    assert trial.estimates.mean(axis=0) == pytest.approx(problem.beta, abs=0.025)
    assert trial.observed.diagonal() == pytest.approx(trial.asymptotic.diagonal(), rel=0.08)


def test_a_sheet_randomises_the_blocks_and_the_runs_within_them(tmp_path):
    problem = split_plot()
    sheet = ob.run_sheet(problem, BALANCED, seed=1)
    plots = sheet.design.points.reshape(8, 2, 2)
    assert (plots[:, 0, 0] == plots[:, 1, 0]).all() and (plots[..., 1].sum(axis=1) == 0).all()
    assert np.ptp(plots[:, 0, 1]) and (np.diff(plots[:, 0, 0]) < 0).any()

    sheet.to_frame().sort_values("x2").to_csv(tmp_path / "sorted.csv", index=False)
    assert ob.efficiency(
        problem, ob.read_design(tmp_path / "sorted.csv", problem)
    ) == pytest.approx(1)
    sheet.to_frame().drop(columns="block").to_csv(tmp_path / "bare.csv", index=False)
    with pytest.raises(ob.InputError, match="needs a column 'block'"):
        ob.read_design(tmp_path / "bare.csv", problem)


def test_rounding_keeps_a_hard_factor_constant_and_the_runs_inside():
    blocks = ob.Blocks(2, hard=["x1"])
    problem = ob.Problem("linear", region=ob.Ellipsoid.ball([0, 0], 1), blocks=blocks)
    runs = [[a, b * (1 - a * a) ** 0.5] for a in (-0.74, 0.66) for b in (0.2, -1)]
    points = ob.run_sheet(problem, runs, resolution=0.1).design.points
    assert (points[::2, 0] == points[1::2, 0]).all() and ((points**2).sum(axis=1) <= 1).all()
    assert (points == points.round(1)).all()


def test_further_blocks_make_up_for_those_already_run():
    result = ob.augment(split_plot(), BALANCED[:4], runs=4)
    assert result.added.points.tolist() == BALANCED[-4:].tolist()
    assert result.design.blocks.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ob.exact_design(split_plot(), 7), "do not fill blocks of 2; take 6 or 8"),
        (lambda: ob.exact_design(quadratic(2, 5, hard=1), 10), "at least 3 whole plots"),
        (lambda: ob.efficiency(split_plot(), BALANCED[1:-1]), "x1 is hard to change"),
        (lambda: ob.Blocks(2, None, ["a"]), "fixed blocks would take up"),
        (lambda: ob.Problem("linear", levels=levels(2), blocks=ob.Blocks(2, hard=["z"])), "'z'"),
        (lambda: ob.certify_exact(split_plot(), BALANCED), "not offered for runs in blocks"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ob.InputError, match=message):
        call()


def log_det_in_blocks(rows, labels, ratio):
    covariance = np.eye(len(rows)) + ratio * (labels[:, None] == labels)
    return np.linalg.slogdet(rows.T @ np.linalg.solve(covariance, rows) / len(rows))[1]


def test_unequal_blocks_get_the_best_of_all_designs():
    grid, labels = np.array([-1, 0, 0.5, 1]), np.repeat([0, 1, 2], [3, 1, 2])
    problem = ob.Problem(
        "linear", terms="quadratic", levels={"x": grid}, blocks=ob.Blocks([3, 1, 2], 2)
    )
    every = (np.vander(runs, 3) for runs in itertools.product(grid, repeat=6))
    result = ob.exact_design(problem, starts=4)
    assert result.design.blocks.tolist() == labels.tolist()
    assert result.log_det == pytest.approx(
        max(log_det_in_blocks(rows, labels, 2) for rows in every)
    )
    by_cvxpy = ob.optimal_design(problem, method="cvxpy")
    assert by_cvxpy.status == "optimal"
    assert by_cvxpy.log_det == pytest.approx(ob.optimal_design(problem).log_det, abs=1e-6)
    assert np.bincount(ob.run_sheet(problem, result, seed=3).design.blocks).tolist() == [3, 1, 2]


def test_a_lost_run_leaves_a_design_that_is_judged_as_it_stands_and_can_be_added_to():
    points, labels = np.delete(BALANCED, 2, axis=0), np.delete(np.arange(16) // 2, 2)
    left = split_plot().design(points, blocks=labels)
    sizes = ob.Blocks([1] + [2] * 7, split_plot().blocks.ratio, ["x1"])
    as_left = ob.Problem("linear", terms="interactions", levels=split_plot().levels, blocks=sizes)
    best = ob.optimal_design(as_left)
    own = log_det_in_blocks(split_plot().regressors(points), labels, sizes.ratio)
    efficiency = ob.efficiency(split_plot(), left)
    assert (
        efficiency == pytest.approx(np.exp((own - best.log_det) / best.problem.parameters))
        and efficiency < 1
    )
    more = ob.augment(split_plot(), left, runs=2, starts=2)
    assert more.efficiency <= 1 and "1 block of 1 and 8 blocks of 2" in more.notes[0]


def test_the_textbook_split_plot_has_one_hard_and_one_easy_category():
    categories = {"variety": list("pqr"), "spray": list("uv")}
    blocks = ob.Blocks(2, hard=["variety"])
    problem = ob.Problem("linear", terms="~ variety*spray", categories=categories, blocks=blocks)
    result = ob.exact_design(problem, 12)
    assert result.status == "optimal" and ob.compare(problem).ok
    assert result.design.points.tolist() == [[v, s] for v in range(3) for _ in "12" for s in (0, 1)]


def test_rows_of_a_list_are_shared_out_among_whole_plots_once_each(rng):
    rows, labels = np.column_stack([np.repeat([0, 1], 4), rng.random(8)]), np.repeat([0, 1, 2], 2)
    blocks = ob.Blocks(2, hard=["x1"])
    problem = ob.Problem("linear", region=ob.Candidates(rows, at_most=1), blocks=blocks)
    pairs = [pair for pair in itertools.combinations(range(8), 2) if pair[0] // 4 == pair[1] // 4]
    every = [sum(some, ()) for some in itertools.combinations(pairs, 3)]
    best = max(
        log_det_in_blocks(np.column_stack([np.ones(6), rows[list(chosen)]]), labels, 1)
        for chosen in every
        if len(set(chosen)) == 6
    )
    assert ob.exact_design(problem, 6, starts=8).log_det == pytest.approx(best)


def test_cvxpy_weighs_the_users_candidate_blocks():
    problem = ob.Problem("logit", [0, 2], blocks=ob.Blocks(2))
    pairs = np.array(list(itertools.combinations([-1, -0.5, 0.5, 1], 2)))
    model = ob.formulations.candidate_weights(problem, pairs.ravel())
    assert ob.formulations.solve(model).status == "converged"
    on_levels = ob.Problem("logit", [0, 2], levels={"x": [-1, -0.5, 0.5, 1]}, blocks=ob.Blocks(2))
    assert model.var_dict["weights"].size == 6
    assert model.value == pytest.approx(ob.optimal_design(on_levels).log_det, abs=1e-6)
