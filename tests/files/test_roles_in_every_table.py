"""Data, designs and lists of candidates are read by one rule, from files and from any frame."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from openpyxl import load_workbook
from statsmodels.miscmodels.ordinal_model import OrderedModel

import optball as ob
from helpers import DATA

FAULTS = DATA / "faults"
LINEAR = ("--model", "linear")
LIBRARIES = pytest.mark.parametrize(
    "frame", [pd.DataFrame, pl.DataFrame, pa.table], ids=["pandas", "polars", "arrow"]
)


def estimates(cli, name, *flags):
    status, out, err = cli("fit", FAULTS / name, *LINEAR, *flags, "--json")
    assert status == 0, err
    fields = json.loads(out)
    return dict(zip(fields["terms"], fields["beta"], strict=True)) | fields


def test_a_guess_drops_no_row(cli):
    status, _, err = cli("fit", FAULTS / "nitrogen.csv", *LINEAR)
    assert status == 2 and "--names" in err and "'N'" in err
    found = estimates(cli, "nitrogen.csv", "--names", "N,P,K")
    assert [found[name] for name in "NPK"] == pytest.approx([6.0125, 2.6375, 0.2625])


def test_a_type_of_point_is_not_silently_a_factor(cli):
    status, _, err = cli("fit", FAULTS / "worksheet.csv", *LINEAR, "--terms", "interactions")
    assert status == 2 and "is 'PtType' a factor?" in err
    found = estimates(cli, "worksheet.csv", "--terms", "interactions", "--ignore", "PtType")
    assert [found["A"], found["A:B"]] == pytest.approx([1.8446, 0.1125], abs=1e-4)
    assert found["residual_degrees"] == 9


def test_a_numbering_of_the_candidates_is_a_question(cli):
    words = ["design", *LINEAR, "--candidates", FAULTS / "numbered_list.csv", "--runs", 4]
    status, _, err = cli(*words, "--at-most", 1)
    assert status == 2 and "is 'Compound' a factor?" in err
    for naming in (["--names", "mass,polarity"], ["--terms", "~ mass + polarity"]):
        _, out, _ = cli(*words, "--at-most", 1, *naming, "--json")
        assert sorted(json.loads(out)["run_sheet"]["rows"]) == [5, 10, 12, 13]


@pytest.mark.parametrize(
    "numbers",
    [
        [4821, 1093, 7750, 2204, 9316, 5508],  # patients
        [45310, 45310, 45342, 45377, 45401, 45401],  # a spreadsheet's dates
        [3, 8, 21, 34, 60, 95],
    ],
)
def test_other_numberings_are_questions_in_lists_and_in_data(numbers):
    table = {"Proband": numbers, "mass": [1.5, 0.2, 3.1, 2.2, 0.9, 2.8]}
    with pytest.raises(ob.InputError, match="is 'Proband' a factor"):
        ob.Problem("linear", region=ob.Candidates(pd.DataFrame(table)))
    with pytest.raises(ob.InputError, match="is 'Proband' a factor"):
        ob.fit(table | {"y": [3.0, 1.1, 2.5, 9.1, 0.3, 4.0]}, "linear")


def test_a_column_that_could_be_a_numbering_is_named():
    table = {"mass": [1.5, 0.2, 3.1, 2.2, 0.9], "code": [70, 912, 15, 433, 208]}
    assert (
        "'code' is taken as a factor" in ob.Problem("linear", region=ob.Candidates(table)).notes[0]
    )


@pytest.mark.parametrize("lost", [None, np.nan, pd.NA, "NA"])
def test_a_missing_label_is_refused_by_its_row(lost):
    table = pd.DataFrame(
        {"x": [1, 2, 3, 4, 6], "g": ["a", "b", lost, "a", "b"], "y": [1, 3, 2, 5, 4]}
    )
    with pytest.raises(ob.InputError, match="row 3: its g is missing"):
        ob.fit(table, "linear", categories=["g"])
    with pytest.raises(ob.InputError, match="row 3: its g is missing"):
        ob.Problem("linear", region=ob.Candidates(table), names=["x"], categories=["g"])


def test_a_level_may_be_called_na_or_none(tmp_path):
    (path := tmp_path / "data.csv").write_text("g,y\nNA,1\nEU,2\nnone,4\nNA,3\nEU,3\nnone,6\n")
    fit = ob.fit(path, "linear", categories={"g": ["NA", "EU", "none"]})
    assert fit.beta == pytest.approx([2, 0.5, 3])


def test_levels_keep_their_declared_order():
    order, arms = ["placebo", "low", "high"], ["high", "low", "placebo"] * 2
    responses = [3.0, 2, 1, 5, 2, 1]
    tables = [
        pd.DataFrame({"arm": pd.Categorical(arms, order), "y": responses}),
        pl.DataFrame({"arm": pl.Series(arms, dtype=pl.Enum(order)), "y": responses}),
        pa.Table.from_pandas(pd.DataFrame({"arm": pd.Categorical(arms, order), "y": responses})),
    ]
    for table in tables:
        assert dict(ob.fit(table, "linear", terms="y ~ arm").estimates) == pytest.approx(
            {"intercept": 1, "arm[low]": 1, "arm[high]": 3}
        )
        problem = ob.Problem("linear", region=ob.Candidates(table), names=[], categories=["arm"])
        assert problem.categories["arm"] == tuple(order)


@LIBRARIES
def test_every_frame_is_read_by_its_labels(frame):
    runs = {"b": [0.0, 0, 5, 5], "a": [0.0, 1, 0, 1]}
    fit = ob.fit(frame(runs | {"y": [1.0, 3, 2, 4.2]}), "linear", names=["a", "b"])
    assert fit.beta == pytest.approx([0.95, 2.1, 0.22])
    problem = ob.Problem("linear", names=["a", "b"], region=ob.Box([0, 0], [1, 5]))
    assert ob.efficiency(problem, frame(runs)) == pytest.approx(1)
    listed = ob.Candidates(frame(runs | {"who": ["p", None, "r", "s"]}), at_most=1)
    problem = ob.Problem("linear", names=["a", "b"], region=listed)
    sheet = ob.run_sheet(problem, ob.exact_design(problem, 4)).columns()
    assert sheet["a"].max() == 1 and sorted(sheet["who"]) == ["", "p", "r", "s"]
    prior = ob.Prior(frame({"x": [1.0, 3], "intercept": [0.0, 0]}))
    assert ob.Problem("logit", prior).beta.tolist() == [0, 2]


def test_a_blank_in_a_label_splits_no_cell(cli):
    found = estimates(cli, "words.csv", "--terms", "y ~ paint + surface")
    assert [found["paint[red]"], found["surface[wet]"]] == pytest.approx([1.2375, -0.1375])


@pytest.mark.parametrize("flags", [("--terms", "y ~ A + B + C"), ()])
def test_signs_are_read_as_numbers(flags, cli):
    found = estimates(cli, "signs.csv", *flags)
    assert [found[name] for name in "ABC"] == pytest.approx([3.0625, -0.8125, 0.5875])


def test_a_list_of_labels_only(cli):
    terms = ["--terms", "~ metal + finish + gauge", "--runs", 6]
    status, out, _ = cli("design", *LINEAR, "--candidates", FAULTS / "labels.csv", *terms)
    assert status == 0 and "metal[steel]" in out


def test_a_spare_column_of_dates_is_carried(cli, tmp_path):
    listed = ["--candidates", FAULTS / "dotted_dates.csv", "--runs", 4]
    assert cli("design", *LINEAR, *listed, "-o", tmp_path / "runs.csv")[0] == 0
    assert pd.read_csv(tmp_path / "runs.csv").visited.str.endswith(".2024").all()


def test_carried_numbers_stay_numbers(cli, tmp_path):
    words = ["design", *LINEAR, "--candidates", FAULTS / "blank_cell.csv", "--names", "age"]
    for name in ("runs.csv", "runs.xlsx"):
        assert cli(*words, "--runs", 2, "-o", tmp_path / name)[0] == 0
    assert pd.read_csv(tmp_path / "runs.csv").longitude.tolist() == [-3.25, 2]
    assert load_workbook(tmp_path / "runs.xlsx").active["F2"].value == -3.25


def test_a_flag_names_the_column_of_blocks(cli):
    words = ["check", FAULTS / "whole_plots.csv", *LINEAR, "--names", "heat,feed,speed", "--box"]
    words += ["--block-size", 4, "--hard", "heat"]
    status, _, err = cli(*words)
    assert status == 2 and "--blocks" in err
    assert json.loads(cli(*words, "--blocks", "Whole Plots", "--json")[1])["efficiency"] > 0.999


def test_a_list_is_measured_before_it_is_copied():
    too_long = np.broadcast_to(np.zeros(3, dtype=np.float32), (10**9, 3))
    with pytest.raises(ob.InputError, match="too many entries of the candidates"):
        ob.Problem("linear", region=ob.Candidates(too_long))


@pytest.fixture(scope="module")
def ordered_fit():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"dose": rng.uniform(0, 4, 300)})
    y = pd.Series(np.digitize(1.5 * x.dose + rng.logistic(size=300), [2, 4]))
    return OrderedModel(y, x, distr="logit").fit(method="newton", disp=False)


def test_an_ordinal_fit_of_statsmodels_is_converted(ordered_fit):
    slope, first, log_step = ordered_fit.params
    beta = [first, first + np.exp(log_step), slope]
    for given in (ordered_fit, ordered_fit.params):
        problem = ob.Problem(ob.Ordinal(3), given, region=ob.Box([0], [4]))
        assert problem.beta == pytest.approx(beta) and problem.names == ("dose",)
    assert ob.fit(ordered_fit).beta == pytest.approx(beta, rel=1e-5)
    with pytest.raises(ob.InputError, match=r"Ordinal\(3, 'logit'\)"):
        ob.Problem(ob.Ordinal(3, "probit"), ordered_fit)


def test_an_ordinal_model_takes_the_labels_of_r(cli):
    beta = {"1|2": -1, "2|3": 1, "dose": 1, "I(dose^2)": 0.1, "sexm": 0.5}
    more = {"terms": "~ dose + I(dose^2) + sex", "categories": {"sex": ["f", "m"]}}
    problem = ob.Problem(ob.Ordinal(3), beta, **more)
    assert dict(zip(problem.terms, problem.beta, strict=True))["sex[m]"] == 0.5
    words = "--model ordinal --outcomes 3 --beta -1,1,1,1 --category arm=a,b --repeats 0"
    status, out, _ = cli("power", *words.split(), "--test", "arm", "--json")
    assert status == 0 and json.loads(out)["effects"]["arm[b]"]["power"] >= 0.8


def test_a_box_of_beta_has_a_limit():
    with pytest.raises(ob.InputError, match="too many uncertain entries"):
        ob.WorstCase.box(np.zeros(20), np.ones(20))
