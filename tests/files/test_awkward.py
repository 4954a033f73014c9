"""Input is used, or named as unused, or refused."""

import io
import os

import openpyxl
import pytest

import optball as ob
from helpers import DATA, ROOT, logit
from optball import atlas
from optball._support import limits
from optball.atlas import store
from optball.files import delimited, workbooks

AWKWARD = DATA / "awkward"
REGION = ob.Ellipsoid.from_bounds([120, 10], [180, 30])
PROBLEM = ob.Problem("logit", [-8, 0.04, 0.1], region=REGION, names=["Temp", "Time"])


@pytest.mark.parametrize(
    ("name", "weights", "efficiency", "note"),
    [
        ("response_named_count.csv", "none", 0.9015, "not used: Pattern, Count"),
        ("response_named_count.csv", "Count", 0.6060, "'Count' gives the weights"),
        ("response_named_weight.csv", None, 0.9015, "not used: Pattern, Weight (g)"),
        ("response_named_weight.csv", "none", 0.9015, "not used: Pattern, Weight (g)"),
        ("replicates_from_r.csv", None, 0.8439, "'Rep..' gives the weights"),
        ("replicates_from_r.csv", "none", 0.9015, "Rep.."),
        ("three_header_rows.tsv", None, 0.9015, "row 3 is taken for units"),
    ],
)
def test_other_programs_designs(name, weights, efficiency, note):
    design = ob.read_design(AWKWARD / name, PROBLEM, weights=weights)
    assert ob.efficiency(PROBLEM, design) == pytest.approx(efficiency, abs=5e-5)
    assert note in " ".join(design.notes) and note in repr(design)


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ("logit", "x1,Count\n-1,0\n0,6\n1,19\n"),
        ("logit", "x1,Weight\n-1,12.1\n0,15.3\n1,11.8\n"),
        ("logit", "x1,Weight\n-1,121\n0,153\n1,118\n"),
        ("logit", "x1,proportion\n-1,0.2\n0,0.5\n1,0.9\n"),
        ("poisson", "x1,count\n-1,2\n0,3\n1,5\n"),
        ("logit", "x1,Rep\n-1,1\n1,1\n-1,2\n1,2\n"),
        ("logit", "x1,runs\n-1,1\n1,2\n0,3\n0.5,4\n"),
    ],
)
def test_a_column_that_may_not_be_weights_is_a_question(model, text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ob.InputError, match="--weights none"):
        ob.read_design(tmp_path / "a.csv", ob.Problem(model, [0, 1]))


@pytest.mark.parametrize("units", ["(mg),,", "mg,-,-", "[mg/l],[count],[count]"])
def test_units_are_not_taken_for_the_header_of_a_pilot(units, tmp_path):
    (tmp_path / "a.csv").write_text(f"dose,events,n\n{units}\n1,2,20\n2,7,20\n3,12,20\n")
    assert ob.fit_pilot(tmp_path / "a.csv", "logit").problem.names == ("dose",)


def test_corners_get_advice_that_works(cli):
    words = ["check", AWKWARD / "factorial.csv", "--model", "logit", "--beta", "-8,0.04,0.1"]
    status, _, err = cli(*words, "--low", "120,10", "--high", "180,30")
    assert status == 2 and "ellipsoid inscribed" in err
    assert cli(*words, *err[err.index("--center") :].split())[0] == 0


def saved(rows, tmp_path):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    (tmp_path / "a.xlsx").write_bytes(buffer.getvalue())
    return tmp_path / "a.xlsx"


def test_a_formula_without_a_value_is_refused_by_its_row(tmp_path):
    rows = [["Temp", "Time", "sum"], [150, 20, "=A2+B2"], [160, 20, "=A3+B3"]]
    assert len(ob.read_design(saved([*rows, ["Total", "=B2+B3"]], tmp_path), PROBLEM)) == 2
    with pytest.raises(ob.InputError, match="row 4: a formula has no stored value"):
        ob.read_design(saved([*rows, ["=A2-5", "=B2+1"]], tmp_path), PROBLEM)


@pytest.mark.parametrize("text", [(AWKWARD / "not_json.json").read_text(), ""])
def test_a_json_file_that_is_not_json(text, cli, tmp_path):
    (tmp_path / "a.json").write_text(text)
    status, _, err = cli("check", tmp_path / "a.json")
    assert status == 2 and "not valid JSON" in err


def test_one_row_too_many_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("x1\n" + "0.5\n" * 1_000_001)
    original = delimited.with_header

    def only_the_head(rows, *rest):
        assert len(rows) <= 200
        return original(rows, *rest)

    monkeypatch.setattr(delimited, "with_header", only_the_head)
    with pytest.raises(ob.InputError, match=r"1,000,001, and the limit is 1,000,000"):
        ob.read_design(tmp_path / "a.csv", logit(1))
    monkeypatch.setattr(workbooks, "with_header", only_the_head)
    monkeypatch.setattr(limits, "RUNS", 300)
    with pytest.raises(ob.InputError, match="301, and the limit is 300"):
        ob.read_design(saved([["x1"], *[[0.5]] * 301], tmp_path), logit(1))


def test_a_design_at_the_limit_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RUNS", 300)
    (tmp_path / "a.csv").write_text("Plan 7\nx1,y\n" + "0.5,1\n" * 300 + "# 1\nTotal,150\n")
    assert len(ob.read_design(tmp_path / "a.csv", logit(1))) == 300
    assert len(ob.read_design(saved([["x1"], *[[0.5]] * 300], tmp_path), logit(1))) == 300


def test_a_version_in_quotes(tmp_path):
    text = (ROOT / "examples/sealing.toml").read_text().replace("version = 1", 'version = "1"')
    (tmp_path / "a.toml").write_text(text)
    assert ob.read_problem(tmp_path / "a.toml").k == 3


def test_a_write_protected_file_is_kept(cli, tmp_path):
    (tmp_path / "a.csv").write_text("old")
    (tmp_path / "a.csv").chmod(0o444)
    status, _, err = cli("design", "--model", "logit", "--beta", "0,1", "-o", tmp_path / "a.csv")
    assert status == 2 and "write-protected" in err and (tmp_path / "a.csv").read_text() == "old"


def test_an_atlas_has_one_lock_under_every_name(tmp_path):
    cells = atlas.grid("logit", 2, beta0=0, beta1=1)
    os.symlink(tmp_path / "a.jsonl", tmp_path / "link.jsonl")
    with store.exclusive(tmp_path / "a.jsonl"), pytest.raises(ob.InputError, match="another run"):
        atlas.build(tmp_path / "link.jsonl", cells)
    atlas.build(tmp_path / "link.jsonl", cells)
    assert sorted(os.listdir(tmp_path)) == ["a.jsonl", "a.jsonl.lock", "link.jsonl"]


@pytest.mark.parametrize("spoilt", ["n/a", "#DIV/0!", "about 1"])
def test_a_first_run_with_a_spoilt_number_is_not_taken_for_the_header(spoilt, tmp_path):
    runs = "".join(f"{dose},{word}\n" for dose in (1, 2, 3) for word in ("dead", "alive"))
    (tmp_path / "pilot.csv").write_text(f"dose,outcome\n{spoilt},dead\n{runs}")
    with pytest.raises(ob.InputError, match="row 2: the dose value"):
        ob.fit(tmp_path / "pilot.csv", "logit", event="dead")
