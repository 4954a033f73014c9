"""Levels and lists of candidates, against known designs and plain NumPy."""

import itertools

import numpy as np
import pandas as pd
import pytest

import optball as ob
from structured import RECORDS, levels, log_det, model_matrix, of_record, quadratic

MAXIMAL_DETERMINANTS = {7: 576, 8: 4096, 9: 14336, 10: 73728, 11: 327680, 12: 2985984, 16: 2**32}


@pytest.mark.parametrize("record", [one for one in RECORDS if "size" not in one])
def test_the_records_on_levels(record):
    problem = of_record(record)
    result = ob.exact_design(problem, record["runs"])
    assert np.isin(result.design.points, record["levels"]).all()
    assert result.log_det == pytest.approx(log_det(problem, result.design, record["terms"]))
    assert result.log_det > record["log_det"] - 1e-7


@pytest.mark.parametrize(("n", "determinant"), MAXIMAL_DETERMINANTS.items())
def test_maximal_determinants(n, determinant):
    points = ob.exact_design(ob.Problem("linear", levels=levels(n - 1, [-1, 1])), n).design.points
    assert abs(np.linalg.det(model_matrix(points, "linear"))) == pytest.approx(determinant)


@pytest.mark.parametrize(
    ("problem", "known"),
    [
        (quadratic(2), -4.4717764),
        (
            ob.Problem("linear", region=ob.Candidates([[2, 2], [-1, 1], [1, -1], [-1, -1]])),
            0.9287133,
        ),
        (
            ob.Problem(
                "logit",
                [-1, 2, 0.5, -1, -0.25, 0.13],
                levels=levels(4, [-1, 1]),
                region=ob.Box([-1] * 4 + [5], [1] * 4 + [35]),
            ),
            -6.2648135,
        ),
    ],
    ids=["three levels", "Wynn's polygon", "odour removal"],
)
def test_known_optima(problem, known):
    result = ob.optimal_design(problem)
    assert result.log_det == pytest.approx(known, abs=1e-5)
    assert result.status == "optimal"


def test_a_large_product_is_never_listed():
    result = ob.optimal_design(ob.Problem("linear", levels=levels(30, [-1, 1])))
    assert result.log_det == pytest.approx(0, abs=1e-4)
    assert not result.certificate.exhaustive


def test_the_certificate_sees_the_one_good_row_of_a_long_list(rng):
    points = rng.uniform(-1, 1, (50_000, 2))
    rest = ob.optimal_design(ob.Problem("linear", region=ob.Candidates(points))).design
    points = np.insert(points, 31_234, [1.1, 1.1], axis=0)
    verdict = ob.certify(ob.Problem("linear", region=ob.Candidates(points)), rest)
    rows, own = model_matrix(points, "linear"), model_matrix(rest.points, "linear")
    sensitivities = np.vecdot(rows @ np.linalg.inv(own.T * rest.weights @ own), rows)
    assert verdict.max_sensitivity == pytest.approx(sensitivities.max())
    assert verdict.argmax.tolist() == [1.1, 1.1] and verdict.exhaustive and not verdict.optimal


def test_levels_go_with_a_continuous_log_factor_a_category_and_a_cut():
    problem = ob.Problem(
        "logit",
        [0, 0.5, 1, 0.5],
        names=["a", "b"],
        levels={"a": [1, 2, 4]},
        log=["b"],
        categories={"c": ["u", "v"]},
        region=ob.Box([1, 0.01], [4, 10]).cut([1, 1], 8),
    )
    result = ob.exact_design(problem, 12)
    points = ob.run_sheet(problem, result, resolution=0.3).design.points
    assert np.isin(points[:, 0], [1, 2, 4]).all() and (points[:, :2].sum(axis=1) <= 8).all()
    assert points[:, 1] / 0.3 == pytest.approx((points[:, 1] / 0.3).round())


@pytest.mark.parametrize("criterion", ["D", "A", "I"])
def test_categories_alone_get_a_balanced_design(criterion):
    problem = ob.Problem("linear", categories={"a": [*"xyz"], "b": [*"pq"]})
    result = ob.exact_design(problem, 6, criterion=criterion)
    assert sorted(result.design.points.tolist()) == [
        *map(list, itertools.product(range(3), (0, 1)))
    ]


def test_a_model_of_ones_own_with_no_information_at_one_setting():
    model = ob.Information(lambda points, beta: points, ["a", "b"])
    problem = ob.Problem(model, [0, 0], levels=levels(2, [0, 1, 2]))
    assert ob.optimal_design(problem).log_det == pytest.approx(np.log(16 / 3), abs=1e-6)


@pytest.mark.parametrize("slope", [20, 200])
def test_most_levels_may_be_all_but_worthless(slope):
    grid = {"dose": np.append([-1, -0.5, 0.5, 1], np.array([-1.5, 1.5]) / slope)}
    design = ob.optimal_design(ob.Problem("logit", [0, slope], levels=grid)).design
    assert slope * design.points.ravel() == pytest.approx([-1.5, 1.5])


@pytest.fixture
def people(rng):
    ages = np.append([20, 20, 20, 80], rng.integers(30, 70, 16))
    return pd.DataFrame({"id": [f"P{i}" for i in range(20)], "age": ages, "sex": [*"fm"] * 10})


def test_a_sheet_keeps_the_rows_of_a_data_set_and_further_runs_take_others(people):
    problem = ob.Problem("linear", region=ob.Candidates(people, at_most=1), categories=["sex"])
    first = ob.exact_design(problem, 3)
    frames = [
        ob.run_sheet(problem, one).to_frame() for one in (first, ob.augment(problem, first, runs=5))
    ]
    sheet = pd.concat(frames)
    assert sheet["row"].is_unique and len(sheet) == 8
    assert (
        sheet[["id", "age", "sex"]].to_numpy() == people.iloc[sheet["row"] - 1].to_numpy()
    ).all()


def test_a_file_reads_like_its_table(people, tmp_path):
    people.to_csv(tmp_path / "people.csv", sep=";", index=False)
    regions = [
        ob.Problem("linear", region=ob.Candidates(one), categories=["sex"]).region
        for one in (people, tmp_path / "people.csv")
    ]
    assert (regions[0].points == regions[1].points).all() and regions[1].names == ("age",)


def on_a_list(points, at_most=None, terms="linear"):
    return ob.Problem("linear", terms=terms, region=ob.Candidates(points, at_most))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ob.Problem("linear", terms="quadratic", levels={"a": [0, 1]}),
            "at least 3 levels",
        ),
        (lambda: ob.Problem("linear", levels={"a": [1, 1]}), "two or more levels that differ"),
        (lambda: ob.Problem("logit", levels={"a": [0, 1]}), "needs a guess of beta"),
        (lambda: ob.optimal_design(on_a_list([[0, 0], [1, 1], [2, 2]])), "cannot tell the term x2"),
        (lambda: ob.exact_design(on_a_list([0, 1, 2], 1), 4), "allow"),
        (lambda: ob.efficiency(on_a_list([0, 1, 2]), [0, 1.5]), "not among the candidates"),
        (lambda: ob.efficiency(on_a_list([0, 1, 2], 1), [0, 2, 2]), "more often than at_most"),
        (lambda: ob.efficiency(quadratic(1), [-1, 0.5, 1]), "its levels are"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ob.InputError, match=message):
        call()
