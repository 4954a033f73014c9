import io
import json
import os
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optball as ob
from helpers import DATA, ROOT, assert_inside, disguised, logit
from optball import atlas
from optball._support import limits
from optball.files import numbers

REGION = ob.Ellipsoid.from_bounds([-10, 1000], [10, 3000])
PROBLEM = ob.Problem("logit", [-2, 0.1, 0.001], region=REGION, names=["température", "speed rpm"])
POINTS = [[-2.5, 1250.5], [9.25, 2000], [0, 2900]]
CLEAN = "température,speed rpm\n-2.5,1250.5\n9.25,2000\n0,2900\n"
COMMAS = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.split("\n", 1)[1]


def read(tmp_path, content, problem=PROBLEM, **options):
    path = tmp_path / "design.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ob.read_design(path, problem, **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


VARIANTS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "a stray byte": CLEAN.encode() + b"# caf\xe9\n",
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": COMMAS,
    "declared separator": "sep=;\n" + COMMAS,
    "grouped digits": COMMAS.replace("2000", "2.000").replace("1250", "1 250"),
    "quoted groups": CLEAN.replace("2000", '"2,000"').replace("1250.5", '"1,250.5"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "title": "Runs for température, speed rpm\n2024,1\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "comment and footer": "# a note\n" + CLEAN + "Total,6150\nchecked on Monday\n",
    "letter case": CLEAN.upper(),
    "padding": CLEAN.replace(",", " ,  "),
    "units in the header": "température (°C),speed rpm [1/min]\n" + BODY,
    "units below it": "température,speed rpm\n°C,1/min\n" + BODY,
    "R write.csv": '"","température","speed.rpm"\n"1",-2.5,1250.5\n"2",9.25,2000\n"3",0,2900\n',
    "R write.table": '"température" "speed.rpm"\n"1" -2.5 1250.5\n"2" 9.25 2000\n"3" 0 2900\n',
    "other order": "note,speed rpm,température\na,1250.5,-2.5\n,2000,9.25\nb,2900,0\n",
    "no header": BODY,
    "workbook": workbook(
        notes=[["About"]],
        runs=[["A title"], [], [None, *PROBLEM.names], *([None, *p] for p in POINTS)],
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(name, tmp_path):
    assert read(tmp_path, VARIANTS[name]).points.tolist() == POINTS


def test_the_names_settle_the_code_page(tmp_path):
    problem = ob.Problem("logit", [0, 1], names=["доза"])
    assert read(tmp_path, "доза\n0,5\n-1\n".encode("cp1251"), problem).points.tolist() == [
        [0.5],
        [-1],
    ]


@pytest.mark.parametrize(
    ("column", "cells", "weights", "rows"),
    [
        ("weight", (0.2, 0.3, 0.5), None, 3),
        ("Count", (2, 3, 5), None, 10),
        ("share", ("20%", "30%", "50%"), None, 3),
        ("Anteil", (0.2, 0.3, 0.5), "anteil", 3),
    ],
)
def test_weights_and_counts(column, cells, weights, rows, tmp_path):
    text = "\n".join(
        f"{line},{cell}" for line, cell in zip(CLEAN.splitlines(), (column, *cells), strict=True)
    )
    design = read(tmp_path, text, weights=weights)
    assert design.weights @ design.points == pytest.approx(np.array([0.2, 0.3, 0.5]) @ POINTS)
    assert len(design) == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        (CLEAN.replace("9.25", "n/a"), "row 3: the température value 'n/a' is not a number"),
        (CLEAN.replace("-2.5,1250.5", "NaN,NaN"), "row 2: .* is not a number"),
        (CLEAN.replace("9.25", ""), "row 3: .* is empty"),
        (CLEAN.replace("9.25", "1e999"), "row 3: .* too large"),
        (CLEAN.replace("9.25", "10.5"), "row 3: point 2 lies outside"),
        (CLEAN.replace(".", ","), "row 2: it has 4 cells"),
        (CLEAN.replace("speed rpm", "rate"), "no column 'speed rpm'"),
        (
            "température,speed rpm,Speed RPM ,SPEED rpm\n0,2000,1,1\n".replace(
                "speed rpm", "speed Rpm"
            ),
            "could be",
        ),
        ("température;speed rpm\n1;2.000\n", "a fraction or a thousand"),
        ("température,speed rpm,weight\n0,2000,-1\n", "row 2: the weight must not be negative"),
        ("température,speed rpm,weight,count\n0,2000,1,2\n", "weights could be"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0" + bytes(range(256)), "not a text file"),
        ('{"design": ', "not valid JSON"),
        ('{"version": 99}', "format version 99"),
        (workbook(a=[PROBLEM.names, *POINTS], b=[PROBLEM.names, *POINTS]), "name one"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, message, tmp_path):
    with pytest.raises(ob.InputError, match=message):
        read(tmp_path, content)


def test_an_ambiguity_is_settled_by_an_option(tmp_path):
    assert read(tmp_path, "température;speed rpm\n1;2.000\n", decimal=",").points.tolist() == [
        [1, 2000]
    ]
    two = workbook(a=[PROBLEM.names, POINTS[0]], b=[PROBLEM.names, *POINTS])
    assert read(tmp_path, two, sheet="b").points.tolist() == POINTS


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["{!r}", "{:,.2f}", "{:.3E}"]),
    st.booleans(),
)
def test_any_number_reads_back(value, style, european):
    text = style.format(value)
    cell = text.translate(str.maketrans(".,", ",.")) if european else text
    assert float(numbers.plain(cell, {"," if european else "."}, None)) == float(
        text.replace(",", "")
    )


@pytest.mark.parametrize("style", ["%.2f", "%.4f", "%.4g", "%.6e"])
@pytest.mark.parametrize("seed", range(4))
def test_a_sheet_rounded_to_its_printed_digits_is_accepted(style, seed, tmp_path):
    problem = disguised(logit(3), np.random.default_rng(seed))
    result = ob.exact_design(problem, 9, starts=0)
    design = read(tmp_path, result.design.to_frame().to_csv(float_format=style), problem)
    assert_inside(problem, design)
    assert ob.efficiency(problem, design) == pytest.approx(result.efficiency, abs=0.03)


@pytest.mark.parametrize("row", ["1,1", "0.8,0.8", "1.01,0.00", "0.70800,0.70800"])
def test_a_point_really_outside_is_not_taken_for_rounding(row, tmp_path):
    with pytest.raises(ob.InputError, match="row 3"):
        read(tmp_path, f"x1,x2\n0,0\n{row}\n", logit(2))


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize(
    "names",
    [("=1+1", "<b>"), ("run", "weight"), ("a;=b", 'é,"x"'), ("t", "T"), ("1", "2"), ("#a", "n")],
)
def test_run_sheets_read_back_whatever_the_names(suffix, names, tmp_path):
    problem = ob.Problem("logit", PROBLEM.beta, region=REGION, names=names)
    sheet = ob.run_sheet(problem, ob.exact_design(problem, 4, starts=0), seed=1)
    sheet.save(tmp_path / f"runs{suffix}")
    design = ob.read_design(tmp_path / f"runs{suffix}", problem)
    assert (
        design.points == pytest.approx(sheet.design.points, rel=1e-14) and design.equally_weighted
    )


def test_a_name_like_a_formula_stays_text(tmp_path):
    problem = ob.Problem("logit", [0, 1], names=["=1+1"])
    for name in ("a.csv", "a.xlsx"):
        ob.run_sheet(problem, [-1, 1]).save(tmp_path / name)
    assert (tmp_path / "a.csv").read_text().startswith("run,'=1+1,")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["B1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_pandas_table_is_matched_by_name():
    frame = pd.DataFrame({"speed rpm": [1250.5, 2000, 2900], "température": [-2.5, 9.25, 0]})
    assert ob.efficiency(PROBLEM, frame) == ob.efficiency(PROBLEM, POINTS)


def test_oversized_input_is_refused_unread(tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(ob.InputError, match="200 MB"):
        ob.read_design(tmp_path / "huge.csv", PROBLEM)
    with pytest.raises(ob.InputError, match="too many rows"):
        read(tmp_path, "0\n" * 1_200_000)
    monkeypatch.setattr(limits, "TABLE_BYTES", 10**5)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10**6)
    with pytest.raises(ob.InputError, match="unpacked"):
        read(tmp_path, buffer.getvalue())


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "runs.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ob.InputError, match="No space"):
        ob.run_sheet(PROBLEM, POINTS).save(tmp_path / "runs.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


TOML = (ROOT / "examples/sealing.toml").read_text()


@pytest.mark.parametrize(
    "content",
    [
        TOML.encode("utf-8-sig"),
        TOML.encode("utf-16"),
        ("# Größe\n" + TOML).encode("cp1252"),
        TOML.replace("\n", "\r\n").encode(),
        TOML.replace("model", "Model")
        .replace("[region]", "[REGION]")
        .replace("logit", "Logit")
        .encode(),
    ],
    ids=["mark", "utf-16", "code page", "line ends", "letter case"],
)
def test_a_problem_file_as_people_save_it(content, tmp_path):
    (tmp_path / "p.toml").write_bytes(content)
    assert repr(ob.read_problem(tmp_path / "p.toml")) == repr(
        ob.read_problem(ROOT / "examples/sealing.toml")
    )


def test_a_guessed_code_page_is_announced(tmp_path):
    (tmp_path / "p.toml").write_bytes(TOML.replace("dwell_s", "durée").encode("cp1252"))
    with pytest.warns(UserWarning, match="cp1252"):
        assert ob.read_problem(tmp_path / "p.toml").names[2] == "durée"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beta =", "betta =", "unknown key 'betta'; did you mean beta"),
        ("low =", "runs = 4\nlow =", "belongs above"),
        ("low =", "radius = 4\nlow =", "cannot be given by"),
        ("version = 1", "version = 99", "format version 99"),
        ("-13.0", "nan", "finite"),
        ("-13.0", '"-13"', "plain numbers"),
        ("0.45", "0,45", "beta has 5 entries"),
        ('"logit"', "“logit”", "curly quotes"),
        ('model = "logit"', "", "no model"),
        ('model = "logit"', "model = 3", "unknown model"),
        ("names = [", "names = [3, ", "4 names"),
    ],
)
def test_a_bad_problem_file_is_refused_with_its_cause(old, new, message, tmp_path):
    (tmp_path / "p.toml").write_text(TOML.replace(old, new), encoding="utf-8")
    with pytest.raises(ob.InputError, match=message):
        ob.read_problem(tmp_path / "p.toml")


def test_files_of_format_version_1_keep_opening():
    folder = DATA / "version1"
    problem, stored = (
        ob.read_problem(folder / "problem.toml"),
        json.loads((folder / "result.json").read_text()),
    )
    for name in ("result.json", "runs.csv", "runs.xlsx"):
        design = ob.read_design(folder / name, problem)
        expected = stored["design" if name == "result.json" else "run_sheet"]["points"]
        assert design.points.tolist() == expected
    assert atlas.read(folder / "atlas.jsonl").efficiency.tolist() == pytest.approx([0.9803878647])
